"""Figures that come out the same in any host program: saved, as pixels, or in a notebook."""

import io
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from apenv.errors import unknown
from apenv.formats.text import FilePath, as_path, replacing

ENDINGS = (".png", ".svg", ".pdf", ".jpg")
# A user may have chosen these for the script that their ids are in.
_FONTS: tuple[Any, ...] = ("font.family", "font.sans-serif", "font.serif")
# Long lines are drawn in pieces, and the ids in an SVG file are the same every time.
_OURS = {"agg.path.chunksize": 20_000, "svg.hashsalt": "apenv"}
# The settings are global, so two threads could otherwise restore each other's.
_changing_settings = threading.RLock()


@contextmanager
def own_style() -> Iterator[None]:
    """Use matplotlib's defaults inside, whatever the host has set. Also a decorator."""
    with _changing_settings, warnings.catch_warnings(), np.errstate(all="ignore"):
        # An id in a script that the font lacks shows as boxes, which needs no warning per letter.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        fonts = {name: matplotlib.rcParams[name] for name in _FONTS}
        with matplotlib.style.context(["default", fonts, _OURS]):
            yield


class Picture(Figure):
    """A figure that a notebook shows even though pyplot has never been loaded."""

    def draw(self, renderer: Any) -> None:
        """Ticks are made only now, and read the settings again."""
        with own_style():
            super().draw(renderer)

    @own_style()
    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def check_ending(path: FilePath, endings: tuple[str, ...] = ENDINGS) -> str:
    """The ending of a picture's file name, if we can write it."""
    if (ending := as_path(path).suffix.lower()) not in endings:
        raise unknown("picture ending", as_path(path).suffix, endings)
    return ending


@own_style()
def save_figure(figure: Figure, path: FilePath) -> None:
    """Save a figure. A failure leaves any existing file as it was."""
    check_ending(path)
    with replacing(path) as draft:
        figure.savefig(draft, dpi=130)


@own_style()
def to_pixels(figure: Figure) -> np.ndarray:
    """A figure as rows of RGB bytes."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3].copy()
