"""Frame times of a plan's page on Florianópolis, while it is dragged and zoomed.

Needs ../shared/networks, Playwright, and Chromium on the PATH. To time another plan instead:

    python leaderboard/speed/page.py plan.html
"""

import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from importing import CITY
from playwright.sync_api import sync_playwright

import apenv

SCREENS = {"desktop": (1600, 900, 1), "phone": (390, 800, 3)}
FRAMES = 120
# One event in each frame, as a hand would send them. Returns the milliseconds between frames.
GESTURE = """async ([kind, frames]) => {
  const canvas = document.getElementById("map");
  const [clientX, clientY] = [canvas.clientWidth / 2, canvas.clientHeight / 2];
  const times = [];
  for (let frame = 0; frame <= frames; frame++) {
    times.push(await new Promise(requestAnimationFrame));
    const turn = (2 * Math.PI * frame) / frames;
    canvas.dispatchEvent(kind === "zoom"
      ? new WheelEvent("wheel", { clientX, clientY, deltaY: -40 * Math.sin(turn) })
      : new PointerEvent("pointermove", {
          pointerId: 1, clientX: clientX + 150 * Math.sin(turn), clientY }));
  }
  return times.slice(1).map((time, frame) => time - times[frame]);
}"""


def city_page(path: Path) -> None:
    """Plan the city briefly, and write its page."""
    assumed: dict[str, Any] = {"reach": 100, "capacity": 100, "install_cost": 1, "demand": 1}
    city = apenv.import_csv(CITY / "poles.csv", CITY / "meters.csv", **assumed)
    plan = apenv.solve(city, time_limit=5).assignment
    assert plan is not None
    apenv.plot_plan(city, plan, path)


def gestures(page: Any) -> str:
    """Drag the map to and fro, then zoom in and out again."""
    box = page.locator("#map").bounding_box()
    page.mouse.move(box["width"] / 2, box["height"] / 2)
    page.mouse.down()
    times = page.evaluate(GESTURE, ["drag", FRAMES])
    page.mouse.up()
    times += page.evaluate(GESTURE, ["zoom", FRAMES])
    median, slow, worst = np.percentile(times, [50, 95, 100])
    return f"median {median:.1f} ms, 95% within {slow:.1f} ms, worst {worst:.1f} ms"


def measure(path: Path) -> None:
    """The whole plan, a district and a street, on each screen."""
    print(f"{path.stat().st_size / 1e6:.1f} MB file")
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        for screen, (width, height, density) in SCREENS.items():
            size: Any = {"width": width, "height": height}
            page = browser.new_page(viewport=size, device_scale_factor=density, offline=True)
            page.goto(path.resolve().as_uri())
            print(f"{screen}: ready in {page.evaluate('performance.now()'):.0f} ms")
            print(f"  whole plan: {gestures(page)}")
            page.locator("#overview .row:visible").first.click()
            print(f"  one AP: {gestures(page)}")
            for _ in range(4):
                page.click("#zoom-out")
            print(f"  its district: {gestures(page)}", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        if not sys.argv[1:]:
            city_page(Path(scratch, "plan.html"))
        measure(Path(*sys.argv[1:2] or (scratch, "plan.html")))
