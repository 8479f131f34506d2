import io
from xml.etree import ElementTree

import matplotlib.image
import numpy as np
import pytest

import apenv
from apenv.plots.figures import to_pixels

UNUSUAL = {"text.usetex": True, "savefig.bbox": "tight", "axes.facecolor": "black"}
UNUSUAL |= {"figure.dpi": 20, "xtick.labelsize": 40, "lines.marker": "x", "savefig.pad_inches": 3}


def test_a_notebook_gets_a_picture(tiny):
    image = apenv.plot_plan(tiny, [0, 1, 1])._repr_png_()
    assert matplotlib.image.imread(io.BytesIO(image)).shape[:2] == (640, 640)


def test_the_hosts_settings_neither_matter_nor_change(tiny, tmp_path):
    pixels = to_pixels(apenv.plot_plan(tiny, [0, 1, 1], tmp_path / "plain.png"))
    with matplotlib.rc_context(UNUSUAL), np.errstate(all="raise"):
        figure = apenv.plot_plan(tiny, [0, 1, 1], tmp_path / "unusual.png")
        assert (to_pixels(figure) == pixels).all()
        assert all(matplotlib.rcParams[name] == value for name, value in UNUSUAL.items())
    assert (tmp_path / "plain.png").read_bytes() == (tmp_path / "unusual.png").read_bytes()


@pytest.mark.parametrize("with_places", [True, False])
def test_a_crowded_map_has_few_elements(tmp_path, with_places):
    sites, meters, rng = 3000, 300_000, np.random.default_rng(0)
    plan, site_xy = np.arange(meters) % sites, rng.random((sites, 2)) * 1e4
    places = {"site_xy": site_xy, "meter_xy": site_xy[plan] + rng.normal(0, 50, (meters, 2))}
    links = apenv.Links(plan, np.arange(meters), np.ones(meters), (sites, meters))
    numbers = np.ones(sites), np.full(sites, 100), np.ones(meters)
    instance = apenv.Instance(*numbers, links, **(places if with_places else {}))
    figure = apenv.plot_plan(instance, plan, tmp_path / "map.svg")
    assert (tmp_path / "map.svg").read_text().count("<") < 5000
    assert len(figure.axes[0].child_axes) == with_places


def test_a_map_tells_the_roles_apart_and_leaves_the_fallback_out(street):
    (axes,) = apenv.plot_plan(street, [0, 0, 0, 1, 1, 4]).axes
    assert axes.get_title().startswith("street: 2 APs (1 new, 1 kept; 1 existing unused)")
    marks = {line.get_label(): line.get_xydata().tolist() for line in axes.lines}
    assert (marks["kept AP"], marks["new AP"]) == ([[0, 0]], [[500, 0]])
    assert (marks["unused existing AP"], marks["closed site"]) == ([[0, 300]], [[250, -200]])
    assert marks["meter on the fallback"] == [[500, 300]]
    assert not any(street.site_xy[4].tolist() in points for points in marks.values())


def test_the_fallback_has_no_bar(street):
    (axes,) = apenv.plot_plan(street.replace(site_xy=None, meter_xy=None), [0, 0, 0, 1, 1, 4]).axes
    assert [label.get_text() for label in axes.get_xticklabels()] == ["Old", "New", "Spare"]


@pytest.mark.parametrize("places", [{}, {"site_xy": None, "meter_xy": None}])
def test_a_plan_without_any_ap_is_drawn(street, places):
    figure = apenv.plot_plan(street.replace(existing=None, **places), [4] * 6)
    assert to_pixels(figure).min() == 0 and "0 APs, 6 meters" in figure.axes[0].get_title()


@pytest.mark.parametrize("spread", [(0, 0), (1e4, 0)])
def test_a_city_on_one_spot_or_one_line_is_drawn(spread):
    plan = np.arange(21_000) % 50
    site_xy = np.linspace(0, 1, 50)[:, None] * spread
    links = apenv.Links(plan, np.arange(len(plan)), np.ones(len(plan)), (50, len(plan)))
    numbers = np.ones(50), np.full(50, 500), np.ones(len(plan))
    instance = apenv.Instance(*numbers, links, site_xy=site_xy, meter_xy=site_xy[plan])
    assert to_pixels(apenv.plot_plan(instance, plan)).min() == 0


@pytest.mark.parametrize("places", [{}, {"site_xy": None, "meter_xy": None}])
def test_control_characters_break_no_picture(tiny, tmp_path, places):
    odd = tiny.replace(site_ids=["a\ud800", "b\x1b"], name="c\0", **places)
    apenv.plot_plan(odd, [0, 1, 1], tmp_path / "map.svg")
    assert ElementTree.parse(tmp_path / "map.svg").getroot().tag.endswith("svg")
