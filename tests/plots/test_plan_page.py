"""A plan's page, in a real browser that is offline."""

import shutil
from itertools import combinations

import pytest

import apenv
from support import cli

PLAN = [0, 0, 0, 1, 1, 4]
MARKUP = [
    "</script><script>window.broken=1</script>",
    '<img src=x onerror="window.broken=1">',
    "<!--<script>",
    "{{ 7 * 7 }} &amp; ${1}",
    "__proto__",
    "\"'`\\ \u202eé",
]


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    names = ("chromium", "chromium-browser", "google-chrome")
    if not (chromium := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("Chromium is not on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium)


@pytest.fixture
def show(browser, tmp_path):
    """Open a plan's page, which may neither fail nor fetch anything."""
    page, faults, fetched = browser.new_page(offline=True), [], []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: faults.append(message.text))
    page.on("request", lambda request: fetched.append(request.url))

    def opened(instance, plan):
        apenv.plot_plan(instance, plan, tmp_path / "plan.html")
        page.goto((tmp_path / "plan.html").as_uri())
        return page

    yield opened
    # A test that skips has opened nothing.
    assert not faults and set(fetched) == {page.url} - {"about:blank"}
    page.close()


def find(page, text):
    page.fill("#query", text)
    page.keyboard.press("Enter")
    return facts(page)


def facts(page):
    labels, words = (page.locator(f"#details {tag}").all_text_contents() for tag in ("dt", "dd"))
    return dict(zip(labels, words, strict=True), id=page.text_content("#details h2"))


def middle(page):
    box = page.locator("#map").bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def scale(page):
    """Pixels per metre, by the scale bar."""
    page.evaluate("new Promise(requestAnimationFrame)")
    length, unit = page.text_content("#scale").split()
    return (
        page.locator("#scale").bounding_box()["width"] / float(length) / {"m": 1, "km": 1e3}[unit]
    )


def test_a_click_on_an_ap_gives_its_load_and_meters(show, street):
    page = show(street, PLAN)
    # The middle of the map is (250, 50), and Old is at (0, 0).
    (x, y), size = middle(page), scale(page)
    page.mouse.click(x - 250 * size, y + 50 * size)
    about = facts(page)
    assert (about["id"], about["role"], about["load"]) == ("Old", "kept AP", "3 of 4 (75%)")
    assert about["backup"].startswith("2 meters")
    assert page.locator("#details .row bdi").all_text_contents() == ["a", "b", "c"]
    page.locator("#details .row", has_text="3 hops").click()
    assert (facts(page)["route"], facts(page)["second AP"]) == (" → b → a → Old", "in reach")


def test_the_map_pans_and_zooms_about_the_pointer(show, street):
    page = show(street, PLAN)
    whole = scale(page)
    find(page, "New")
    page.keyboard.press("Escape")
    (x, y), before = middle(page), scale(page)
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 150, y - 90)
    page.mouse.up()
    assert page.is_hidden("#details")
    bar = page.text_content("#scale")
    page.mouse.wheel(0, -500)
    page.locator("#scale").filter(has_not_text=bar).wait_for()
    assert scale(page) > 2 * before
    page.mouse.click(x + 150, y - 90)
    assert facts(page)["id"] == "New"
    page.click("#zoom-all")
    assert scale(page) == whole


def test_what_the_summary_names_can_be_typed_or_clicked(show, street):
    page = show(street.replace(meter_ids=["New", "AP Old", "c", "d", "e", "far"]), PLAN)
    assert find(page, "AP New")["role"] == "new AP"
    assert find(page, "meter new")["role"] == "meter"
    assert find(page, "AP Old")["role"] == "meter"
    page.keyboard.press("Escape")
    links = page.locator("#overview dl .link")
    assert links.all_text_contents() == ["Spare", "far", "Old", "New"]
    assert "2 at AP Old, 2 at AP New" in page.text_content("#overview dl")
    links.last.click()
    assert (facts(page)["id"], facts(page)["role"]) == ("New", "new AP")


def test_the_chosen_meter_and_its_route_are_labelled_last_and_clear_of_the_ring(show, street):
    page = show(street, PLAN)
    page.evaluate(
        """() => {
          const drawing = CanvasRenderingContext2D.prototype;
          drawing.arc = (x, y, radius) => (window.drawn = { ring: x + radius, labels: {} });
          drawing.fillText = function (text, x) {
            if (window.drawn) drawn.labels[text] = { x, ink: this.fillStyle };
          };
        }"""
    )
    find(page, "meter c")
    drawn = page.evaluate("drawn")
    assert {drawn["labels"][name]["ink"] for name in ("c", "b", "a", "Old")} == {"#1c2330"}
    assert drawn["labels"]["c"]["x"] > drawn["ring"]


def test_long_ids_on_a_phone_cover_neither_each_other_nor_the_edge(show, street):
    ids = [f"87168712001234567{number}" for number in range(6)]
    page = show(street.replace(meter_ids=ids), PLAN)
    page.set_viewport_size({"width": 320, "height": 640})
    page.wait_for_function("() => document.getElementById('map').width <= 320")
    page.evaluate(
        """() => {
          const drawing = CanvasRenderingContext2D.prototype;
          drawing.arc = () => (window.drawn = {});
          drawing.fillText = function (text, x, y) {
            if (window.drawn) drawn[text] = [x, x + this.measureText(text).width, y];
          };
        }"""
    )
    find(page, ids[2])
    drawn = page.evaluate("drawn")
    assert drawn.keys() >= {*ids[:3], "Old"}
    assert all(left >= 0 and right <= 320 for left, right, _ in drawn.values())
    for (left, right, y), (other_left, other_right, other_y) in combinations(drawn.values(), 2):
        assert right < other_left or other_right < left or abs(y - other_y) >= 14


@pytest.mark.parametrize("button", ["#zoom-all", "text=‹ Whole plan"])  # noqa: RUF001
def test_either_way_back_shows_the_whole_plan(show, street, button):
    page = show(street, PLAN)
    whole = scale(page)
    find(page, "e")
    assert scale(page) > whole
    page.click(button)
    assert page.is_visible("#overview") and scale(page) == whole and not page.input_value("#query")


def test_the_choice_outlasts_a_double_click_and_a_reload(show, street):
    page = show(street, PLAN)
    find(page, "meter a")
    (x, y), before = middle(page), scale(page)
    page.mouse.dblclick(x, y + 150)
    assert facts(page)["id"] == "a" and page.is_visible("#details")
    assert (zoomed := scale(page)) == pytest.approx(2 * before, rel=0.01)
    page.reload()
    assert facts(page)["id"] == "a" and page.is_visible("#details") and scale(page) == zoomed


def test_the_fallback_is_no_ap_and_no_site(show, street):
    page = show(street, PLAN)
    assert page.locator("#overview summary").all_text_contents()[1:] == [
        "Unused existing APs (1)",
        "Meters on the fallback (1)",
        "APs (2)",
    ]
    assert find(page, "FAR")["role"] == "meter on the fallback"
    assert find(page, "spar")["role"] == "unused existing AP"
    page.fill("#query", "fallback")
    assert page.text_content("#matches").startswith("No site or meter")


def test_ids_that_look_like_markup_stay_text(show, street):
    sites = [f"{text}!" for text in MARKUP[:5]]
    page = show(street.replace(site_ids=sites, meter_ids=MARKUP, name=MARKUP[0]), PLAN)
    assert page.title().startswith(MARKUP[0]) and sites[1] in page.text_content("#overview dl")
    for text in [*MARKUP, *sites[:4]]:
        assert find(page, text)["id"] == text
    assert page.evaluate("[window.broken, document.images.length]") == [None, 0]


def test_a_plan_without_places_can_still_be_searched(show, tiny):
    page = show(tiny.replace(site_xy=None, meter_xy=None), [0, 1, 1])
    assert find(page, "south")["load"] == "5 of 5 (100%)" and not page.locator("#map").count()


def test_the_page_fits_a_phone(show, street):
    page = show(street.replace(name="x" * 300), [4] * 6)
    page.set_viewport_size({"width": 375, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    assert page.locator("#map").bounding_box()["height"] > 300


@pytest.mark.filterwarnings("ignore:.*no id column")
def test_a_city_moves_without_being_painted_anew(show, shared):
    files = [shared / f"networks/florianopolis/{name}.csv" for name in ("poles", "meters")]
    city = apenv.import_csv(*files, nearest=1, capacity=29002, install_cost=1, demand=1)
    page = show(city, city.links.by_meter[1])
    strokes = page.evaluate(
        """async () => {
          let strokes = 0;
          CanvasRenderingContext2D.prototype.stroke = () => strokes++;
          // The map never comes to rest, however slow this machine is.
          window.setTimeout = () => {};
          for (const key of ["+", "ArrowLeft", "ArrowUp"]) {
            document.getElementById("map").dispatchEvent(new KeyboardEvent("keydown", { key }));
            await new Promise(requestAnimationFrame);
          }
          return strokes;
        }"""
    )
    assert strokes == 0
    about = find(page, "29003")
    longitude, latitude = city.meter_xy[-1]
    assert about["place"] == f"lat {latitude:.6f}, lon {longitude:.6f}"


@pytest.mark.slow
def test_the_command_writes_the_page(tmp_path):
    done = cli("solve", "rural", "--iterations", 1, "--plot", "plan.html", cwd=tmp_path)
    assert done.returncode == 0 and "<canvas" in (tmp_path / "plan.html").read_text("utf-8")
