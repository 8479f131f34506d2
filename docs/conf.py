"""Builds the manual as a site that needs no network. The pages themselves stay plain Markdown."""

import re
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers import TextLexer
from sphinx.application import Sphinx

import apenv

project, release = "apenv", apenv.__version__
extensions = ["myst_nb"]
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
nb_execution_mode = "off"
smartquotes = False  # They would curl the quotes of an example, and join the dashes of a flag.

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
    # A notebook outside this folder is a file to download, and not a page.
    source[0] = re.sub(r"\]\((\.\./examples/\w+\.ipynb)\)", r"](path:\1)", source[0])
    if page == "index":
        source[0] += "".join(map(_menu, re.split(r"^## ", source[0], flags=re.MULTILINE)[1:]))


def _menu(section: str) -> str:
    """The side menu has the sections of the first page, with the pages that each lists."""
    links = re.findall(r"^- \**\[(.*?)\]\((.*?)\.\w+\)", section, re.MULTILINE)
    if not links:
        return ""
    pages = "\n".join(f"{title} <{page}>" for title, page in links)
    return f"\n```{{toctree}}\n:hidden:\n:caption: {section.splitlines()[0]}\n{pages}\n```\n"
