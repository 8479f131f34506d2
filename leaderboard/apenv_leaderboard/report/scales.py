"""How gaps are drawn. They run from a thousandth of a percent to hundreds, and are often zero."""

import math
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from apenv.toolkit import Floats
from apenv_leaderboard.report.wording import percent

# A shade for each power of ten, from below 0.01% to 10% and more. Dark text reads on all of them.
HEAT = ("#e3f1f8", "#fdf6d8", "#fde3a7", "#fbbf86", "#f0937a")
_HEAT_STEPS = (1e-4, 1e-3, 1e-2, 1e-1)
# Below this power of ten, in percent, the scale is linear.
_FINEST = -3
# Gaps within this factor of each other would share one or two logarithmic ticks.
_WIDEST_LINEAR = 20


def heat(gap: float) -> int:
    """The place of a gap's shade in `HEAT`."""
    return sum(gap >= step for step in _HEAT_STEPS)


def set_gap_scale(axes: Axes, which: Literal["x", "y"], gaps: Floats, most_ticks: int) -> None:
    """Give an axis a scale in percent from zero. It is logarithmic if these gaps need that."""
    sizes = 100 * gaps[gaps > 0] if (gaps > 0).any() else np.ones(1)
    least, most = sizes.min(), sizes.max()
    if most <= _WIDEST_LINEAR * least:
        ticks = list(MaxNLocator(min(most_ticks, 5) - 1, steps=[1, 2, 5]).tick_values(0, most))
        limits = (-0.04 * most, 1.08 * most)
    else:
        low = int(np.clip(np.floor(np.log10(least)), _FINEST, 0))
        limits = (-0.25 * 10.0**low, max(1.5 * most, 1.2 * 10.0**low))
        high = int(np.floor(np.log10(limits[1])))
        step = math.ceil((high - low + 1) / most_ticks)
        ticks = [0.0, *(10.0**power for power in range(high, low - 1, -step))]
        getattr(axes, f"set_{which}scale")("symlog", linthresh=10.0**low, linscale=1.0)
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_ticks(ticks, [percent(tick / 100) if tick else "0" for tick in ticks])
    axes.set(**{f"{which}lim": limits})
    axes.minorticks_off()
