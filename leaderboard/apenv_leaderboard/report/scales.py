"""How gaps are drawn. They run from a thousandth of a percent to hundreds, and are often zero."""

from typing import Literal

import numpy as np
from matplotlib.axes import Axes

from apenv.toolkit import Floats

# A shade for each power of ten, from below 0.01% to 10% and more. Dark text reads on all of them.
HEAT = ("#e3f1f8", "#fdf6d8", "#fde3a7", "#fbbf86", "#f0937a")
_HEAT_STEPS = (1e-4, 1e-3, 1e-2, 1e-1)
# Below this power of ten, in percent, the scale is linear.
_FINEST = -3


def heat(gap: float) -> int:
    """The place of a gap's shade in `HEAT`."""
    return sum(gap >= step for step in _HEAT_STEPS)


def set_gap_scale(axes: Axes, which: Literal["x", "y"], gaps: Floats, most_ticks: int) -> None:
    """Give an axis, in percent, a logarithmic scale that holds these gaps and reaches zero."""
    values = 100 * gaps[np.isfinite(gaps)]
    sizes = np.abs(values[values != 0]) if values.any() else np.ones(1)
    low = int(np.clip(np.floor(np.log10(sizes.min())), _FINEST, 0))
    unit = 10.0**low

    def powers_to(size: float) -> list[float]:
        high = int(np.floor(np.log10(max(size, unit))))
        step = -((low - high - 1) // most_ticks)
        return [10.0**power for power in range(high, low - 1, -step)]

    least, most = values.min(initial=0), max(1.5 * values.max(initial=0), 1.2 * unit)
    ticks = [0.0, *powers_to(most), *([-powers_to(-least)[0]] if least < -unit else [])]
    axis = axes.xaxis if which == "x" else axes.yaxis
    getattr(axes, f"set_{which}scale")("symlog", linthresh=unit, linscale=1.0)
    axis.set_ticks(ticks, [f"{tick:g}%" if tick else "0" for tick in ticks])
    axes.set(**{f"{which}lim": (1.5 * least - 0.25 * unit, most)})
    axes.minorticks_off()
