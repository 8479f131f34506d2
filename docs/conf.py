"""Builds the manual as a site that needs no network. The pages themselves stay plain Markdown."""

import re
from collections.abc import Iterator
from typing import Any

import typer
from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers import TextLexer
from sphinx.application import Sphinx

import apenv
from apenv.cli.main import build_app

project, release = "apenv", apenv.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
nb_execution_mode = "off"

default_role = "literal"
autodoc_typehints, autodoc_member_order = "none", "bysource"
autodoc_mock_imports = ["sb3_contrib", "stable_baselines3", "torch"]
autodoc_inherit_docstrings = napoleon_use_rtype = False
napoleon_use_ivar = True

html_theme, html_title, html_math_renderer = "furo", f"apenv {release}", "mathml"
html_show_search_summary = False  # It would fetch pages, which a browser refuses for local files.
html_show_copyright = html_show_sourcelink = html_copy_source = False


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_formula, None), (_formula, None))
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", _complete)


def _formula(writer: Any, node: nodes.Element) -> None:
    """Browsers draw MathML themselves."""
    if isinstance(node, nodes.math_block):
        formula = convert(node.astext(), display="block")
        writer.body.append(f'<div style="overflow-x: auto">{formula}</div>')
    else:
        writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def _complete(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "index":
        source[0] += "".join(map(_menu, re.split(r"^## ", source[0], flags=re.MULTILINE)[1:]))
    elif page == "reference/commands":
        commands = typer.main.get_group(build_app()).commands
        source[0] += "\n".join(line for one in commands.items() for line in _command(*one))


def _menu(section: str) -> str:
    """The side menu has the sections of the first page, with the pages that each lists."""
    links = re.findall(r"^- \**\[(.*?)\]\((.*?)\.\w+\)", section, re.MULTILINE)
    pages = "\n".join(f"{title} <{page}>" for title, page in links)
    return f"\n```{{toctree}}\n:hidden:\n:caption: {section.splitlines()[0]}\n{pages}\n```\n"


def _command(name: str, command: Any) -> Iterator[str]:
    yield f"\n## apenv {name}\n\n{command.help}\n"
    if command.params:
        yield "| Option | Meaning |\n| --- | --- |"
    for one in command.params:
        is_option = one.param_type_name == "option"
        label = (
            " ".join(filter(None, [one.opts[0], one.metavar]))
            if is_option
            else one.metavar or one.name.upper()
        )
        stated = one.show_default if isinstance(one.show_default, str) else one.default
        default = "" if stated is None or stated is False else f" Default: {stated}."
        yield "| `{}` | {} |".format(
            *(text.replace("|", r"\|") for text in (label, (one.help or "") + default))
        )
