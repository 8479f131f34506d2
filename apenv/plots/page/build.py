"""Putting the page together."""

from importlib.resources import files

import jinja2

from apenv.formats.summary_text import summary_lines
from apenv.formats.text import FilePath, write_text
from apenv.plots.page.data import page_data
from apenv.problem.arrays import Ints
from apenv.problem.instance import Instance
from apenv.problem.plans.summary import summarise

# They share one scope, and each uses only those before it.
_SCRIPTS = (
    "plan.js",
    "view.js",
    "gestures.js",
    "labels.js",
    "painter.js",
    "map.js",
    "panel.js",
    "main.js",
)


def write_page(instance: Instance, plan: Ints, title: str, path: FilePath) -> None:
    """Write the page. A failure leaves any existing file as it was."""
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    data = page_data(instance, plan)
    page = environment.from_string(_source("page.html")).render(
        title=title,
        facts=summary_lines(summarise(instance, plan), money=",.8g"),
        data=data,
        ids={"site": data["sites"]["id"], "meter": data["meters"]["id"]},
        style=_source("page.css"),
        script="\n".join(map(_source, _SCRIPTS)),
    )
    write_text(path, page)


def _source(name: str) -> str:
    return (files("apenv.plots.page") / name).read_text(encoding="utf-8")
