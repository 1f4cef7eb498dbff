"""Makes the sidebar from the contents that end the first page.

Each third-level heading there is a group, and each link that begins a row of its table is a page.
So the pages hold no directive that a Git host would show as code, and Sphinx warns of a page that
is not listed.
"""

import re

from sphinx.application import Sphinx

_GROUP = re.compile(r"^### (.+)\n((?:(?!#).*\n)*)", re.MULTILINE)
_PAGE = re.compile(r"^\| \[(.+?)\]\(([^#)]+)\.md\)", re.MULTILINE)


def add_trees(app: Sphinx, name: str, source: list[str]) -> None:
    if name != app.config.root_doc:
        return
    for caption, table in _GROUP.findall(source[0].partition("\n## Contents\n")[2]):
        pages = "".join(f"{title} <{path}>\n" for title, path in _PAGE.findall(table))
        source[0] += f"\n```{{toctree}}\n:caption: {caption}\n:hidden:\n\n{pages}```\n"


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", add_trees)
    return {"parallel_read_safe": True}
