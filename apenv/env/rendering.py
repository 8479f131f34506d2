"""An environment's plan as text or as an image."""

from typing import Any

import numpy as np

from apenv.env.simulator import Simulator
from apenv.errors import unknown
from apenv.problem.verification import verify

METADATA: dict[str, Any] = {"render_modes": ["rgb_array", "ansi"], "render_fps": 4}
_BAR = 20


def checked_mode(mode: str | None) -> str | None:
    """The render mode, if it is one of ours."""
    if mode is not None and mode not in METADATA["render_modes"]:
        raise unknown("render_mode", mode, METADATA["render_modes"])
    return mode


def render(batch: Simulator, env: int, mode: str | None) -> str | np.ndarray | None:
    """One environment's plan."""
    if mode is None:
        return None
    instance, open_mask, plan, title = batch.picture(env)
    window = batch.window(env)
    if mode == "rgb_array":
        from apenv.plots.figures import to_pixels
        from apenv.plots.plan_map import plan_figure

        return to_pixels(plan_figure(instance, plan, title, open_mask, window))
    lines, check = [title], verify(instance, plan, open_mask)
    in_window = np.bincount(plan[window], minlength=instance.n_sites) > 0
    for site in np.flatnonzero(open_mask):
        load, capacity = check.load[site], instance.capacity[site]
        bar = "#" * round(_BAR * load / (capacity or 1))
        line = f"{instance.site_id(site):>8} [{bar:.<{_BAR}}] {load:.6g} of {capacity:.6g}"
        lines.append(f"{line}, in the window" if in_window[site] else line)
    return "\n".join(lines)
