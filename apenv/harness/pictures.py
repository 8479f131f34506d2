"""Drawing plans on a harness's own figures."""

from apenv.plots.plan_map import draw_map, save_figure

__all__ = ["draw_map", "save_figure"]
