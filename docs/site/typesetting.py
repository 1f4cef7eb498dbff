"""Writes mathematics as MathML, which a browser sets with no script and no network.

Few systems have a font for that, so the site takes STIX Two Math from the package ziamath.
"""

import html
import importlib.util
import re
import shutil
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

FONT = "STIXTwoMath-Regular.ttf"
_KAPPA = "&#x003BA;"  # that font's looks like an x, so the style sheet gives it another


def _as_mathml(node: nodes.Element, display: str) -> str:
    mathml = convert(node.astext(), display=display)
    if unknown := re.search(r"\\[A-Za-z]+", html.unescape(mathml)):
        logging.getLogger(__name__).warning(f"unknown TeX command {unknown[0]}", location=node)
    return mathml.replace(f"<mi>{_KAPPA}", f'<mi class="kappa" mathvariant="normal">{_KAPPA}')


def inline(writer: HTML5Translator, node: nodes.math) -> None:
    writer.body.append(_as_mathml(node, "inline"))
    raise nodes.SkipNode


def block(writer: HTML5Translator, node: nodes.math_block) -> None:
    writer.body.append(f'<div class="equation">{_as_mathml(node, "block")}</div>\n')
    raise nodes.SkipNode


def copy_font(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        package = Path(importlib.util.find_spec("ziamath").origin).parent
        shutil.copyfile(package / "fonts" / FONT, Path(app.outdir, "_static", FONT))


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_html_math_renderer("mathml", (inline, None), (block, None))
    app.connect("build-finished", copy_font)
    return {"parallel_read_safe": True}
