"""Runs a vignette from top to bottom, and writes its page and figures beside it.

    python vignettes/render.py 01_getting_started

A vignette is a notebook in jupytext's percent format. It shows results with print() and figures
with plt.show(), and writes files to the current folder, which is vignettes/work/ here. Warnings
go on the page, and progress bars do not. PYSPDE_NG_QUICK=1 asks for a small, quick run.
"""

import argparse
import contextlib
import io
import re
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import matplotlib
import matplotlib.pyplot as plt
from PIL import Image

HERE = Path(__file__).resolve().parent
DPI = 90


def cells(source: str) -> Iterator[tuple[bool, int, str]]:
    """Whether each cell is prose, the number of lines above it, and its text."""
    marks = list(re.finditer(r"^# %%(.*)\n", source, re.MULTILINE))
    for mark, end in zip(marks, [*(m.start() for m in marks[1:]), None], strict=True):
        prose = "[markdown]" in mark[1] or "[md]" in mark[1]
        yield prose, source.count("\n", 0, mark.end()), source[mark.end() : end]


class Page:
    """Markdown blocks in the order that they are made, and the figures that they link to."""

    def __init__(self, name: str) -> None:
        self.name, self.printed = name, io.StringIO()
        self.blocks: list[str] = []
        self.figures: dict[str, Image.Image] = {}

    def flush(self) -> None:
        if text := self.printed.getvalue().strip("\n"):
            for folder in (HERE / "work", HERE.parent):
                text = text.replace(f"{folder}/", "")
            self.blocks.append(f"```text\n{re.sub(r'(?m) +$', '', text)}\n```")
        self.printed.seek(0)
        self.printed.truncate()

    def warn(self, message: Warning | str, category: type[Warning], *_: Any) -> None:
        print(f"{category.__name__}: {message}", file=self.printed)

    def show(self, *_: Any, **__: Any) -> None:
        self.flush()
        for number in plt.get_fignums():
            png, count = io.BytesIO(), len(self.figures) + 1
            plt.figure(number).savefig(png, dpi=DPI, bbox_inches="tight")
            path = f"figures/{self.name}_{count}.png"
            self.figures[path] = Image.open(png).convert("RGB")
            self.blocks.append(f"![Figure {count}]({path})")
        plt.close("all")

    def write(self, folder: Path) -> Path:
        (folder / "figures").mkdir(exist_ok=True)
        for old in folder.glob(f"figures/{self.name}_[0-9]*.png"):
            old.unlink()
        for name, image in self.figures.items():
            image.save(folder / name, optimize=True)
        path = folder / f"{self.name}.md"
        path.write_text("\n\n".join(self.blocks) + "\n", encoding="utf-8")
        return path


def render(script: Path, folder: Path) -> Path:
    """Nothing is written to the page or the figures unless every cell succeeds."""
    page, names = Page(script.stem), {"__name__": "__vignette__", "__file__": str(script)}
    page.blocks.append(f"<!-- Made from {script.name} by render.py. Edit that file. -->")
    (folder / "work").mkdir(parents=True, exist_ok=True)
    matplotlib.use("agg")
    with (
        contextlib.chdir(folder / "work"),
        contextlib.redirect_stdout(page.printed),
        mock.patch.object(plt, "show", page.show),
        mock.patch.object(warnings, "showwarning", page.warn),
    ):
        for prose, above, text in cells(script.read_text(encoding="utf-8")):
            if prose:
                page.blocks.append(re.sub(r"(?m)^# ?", "", text).strip())
            elif text.strip():
                page.blocks.append(f"```python\n{text.strip()}\n```")
                exec(compile("\n" * above + text, script, "exec"), names)
                page.show()
    return page.write(folder)


def main() -> None:
    parser = argparse.ArgumentParser(description="Run a vignette and write its page.")
    parser.add_argument("name", help="a vignette's name, or the start of it, such as 01")
    parser.add_argument("--to", type=Path, default=HERE, help="the folder for the page")
    arguments = parser.parse_args()
    scripts = sorted(HERE.glob("[0-9]*.py"))
    found = [s for s in scripts if s.stem.startswith(Path(arguments.name).stem)]
    if len(found) != 1:
        parser.error(f"name one of {', '.join(s.stem for s in scripts)}")
    print(f"wrote {render(found[0], arguments.to.resolve())}", file=sys.stderr)


if __name__ == "__main__":
    main()
