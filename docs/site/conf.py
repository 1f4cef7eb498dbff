"""Sphinx's settings for the manual. `make docs` builds it.

The source is the whole checkout, so a link between two pages is the same here as on a Git host.
"""

import runpy
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE))

project = "pyspde-ng"
release = runpy.run_path(str(HERE.parents[1] / "pyspde_ng/_version.py"))["__version__"]
extensions = ["myst_parser", "navigation", "typesetting"]

root_doc = "docs/index"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/*.md", "vignettes/*.md"]
exclude_patterns = [".*", "build", "vignettes/work"]

myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_space = False
myst_heading_anchors = 4
smartquotes = False  # it would turn an option's two hyphens into a dash
highlight_language = "text"

html_theme = "furo"
html_title = project
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_extra_path = ["root"]
html_math_renderer = "mathml"
html_copy_source = html_show_copyright = html_use_index = False
