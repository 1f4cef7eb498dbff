"""Runs a vignette from top to bottom, and writes its page and figures beside it.

    python vignettes/render.py 01_getting_started
    python vignettes/render.py 01_getting_started --prose    # runs nothing

A vignette is a notebook in jupytext's percent format. It shows results with print() and figures
with plt.show(), and writes files to the current folder, which is vignettes/work/ here. Warnings
go on the page, and progress bars do not.

--prose takes new prose from the script and keeps the page's results. It refuses if the code has
changed. To tell code from prose on the page, a prose cell must hold no block fenced as `python`.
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
# A block of code on a page, and the printed text and figures that follow it.
_CODE_AND_RESULTS = re.compile(
    r"^(```python\n.*?\n```)((?:\n\n(?:```text\n.*?\n```|!\[Figure \d+\]\(\S+\)))*)$",
    re.MULTILINE | re.DOTALL,
)


def cells(source: str) -> Iterator[tuple[bool, int, str]]:
    """Whether each cell is prose, the number of lines above it, and its text."""
    marks = list(re.finditer(r"^# %%(.*)\n", source, re.MULTILINE))
    for mark, end in zip(marks, [*(m.start() for m in marks[1:]), None], strict=True):
        prose = "[markdown]" in mark[1] or "[md]" in mark[1]
        if (text := source[mark.end() : end]).strip():
            yield prose, source.count("\n", 0, mark.end()), text


def as_markdown(prose: bool, text: str) -> str:
    return re.sub(r"(?m)^# ?", "", text).strip() if prose else f"```python\n{text.strip()}\n```"


def notice(script: Path) -> str:
    return f"<!-- Made from {script.name} by render.py. Edit that file. -->"


def with_new_prose(script: Path, page: str) -> str | None:
    """The page with the script's prose and its own results, or None if their code differs."""
    source = script.read_text(encoding="utf-8")
    blocks = [(prose, as_markdown(prose, text)) for prose, _, text in cells(source)]
    shown = _CODE_AND_RESULTS.findall(page)
    if [code for code, _ in shown] != [block for prose, block in blocks if not prose]:
        return None
    results = (results for _, results in shown)
    merged = [block if prose else block + next(results) for prose, block in blocks]
    return "\n\n".join([notice(script), *merged]) + "\n"


def refresh_prose(script: Path, folder: Path) -> Path:
    path = folder / f"{script.stem}.md"
    page = with_new_prose(script, path.read_text(encoding="utf-8")) if path.is_file() else None
    if page is None:
        raise SystemExit(f"{path.name} has no results of this code. Render it without --prose.")
    path.write_text(page, encoding="utf-8")
    return path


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
    page.blocks.append(notice(script))
    (folder / "work").mkdir(parents=True, exist_ok=True)
    matplotlib.use("agg")
    with (
        contextlib.chdir(folder / "work"),
        contextlib.redirect_stdout(page.printed),
        mock.patch.object(plt, "show", page.show),
        mock.patch.object(warnings, "showwarning", page.warn),
    ):
        for prose, above, text in cells(script.read_text(encoding="utf-8")):
            page.blocks.append(as_markdown(prose, text))
            if not prose:
                exec(compile("\n" * above + text, script, "exec"), names)
                page.show()
    return page.write(folder)


def main() -> None:
    parser = argparse.ArgumentParser(description="Run a vignette and write its page.")
    parser.add_argument("name", help="a vignette's name, or the start of it, such as 01")
    parser.add_argument("--to", type=Path, default=HERE, help="the folder for the page")
    parser.add_argument("--prose", action="store_true", help="renew the prose, and run nothing")
    arguments = parser.parse_args()
    scripts = sorted(HERE.glob("[0-9]*.py"))
    found = [s for s in scripts if s.stem.startswith(Path(arguments.name).stem)]
    if len(found) != 1:
        parser.error(f"name one of {', '.join(s.stem for s in scripts)}")
    write = refresh_prose if arguments.prose else render
    print(f"wrote {write(found[0], arguments.to.resolve())}", file=sys.stderr)


if __name__ == "__main__":
    main()
