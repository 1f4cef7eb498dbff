"""What the commands print: results on stdout, and everything else on stderr."""

import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


def say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


def show_comparison(table: "pd.DataFrame") -> None:
    """A column a model, so that it fits a terminal, with the notes below."""
    cells = table.drop(columns="note").map(lambda v: v if isinstance(v, str) else f"{v:.4g}")
    print(cells.T.rename_axis(columns=None).to_string())
    for name, note in table["note"].items():
        if note:
            print(f"{name}: {note}")
