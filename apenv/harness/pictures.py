"""Drawing plans on a harness's own figures."""

from apenv.plots.figures import own_style, save_figure
from apenv.plots.layers import central_district, draw_map

__all__ = ["central_district", "draw_map", "own_style", "save_figure"]
