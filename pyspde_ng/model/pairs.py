"""R's `cbind(successes, failures)`, as a response and a column of trials."""

from dataclasses import replace

import pandas as pd

from pyspde_ng.errors import InputError
from pyspde_ng.formula import sides
from pyspde_ng.formula.calls import split_at
from pyspde_ng.formula.numbers import numeric
from pyspde_ng.model.settings import S


def _pair(left: str) -> list[str]:
    if not left.startswith("cbind("):
        return []
    if len(pair := split_at(left.removeprefix("cbind(").removesuffix(")"), ",")) != 2:
        raise InputError(f"{left} needs two counts: the successes, and the failures.")
    return pair


def successes(left: str) -> str:
    """Returns the response of a formula with that left side."""
    return next(iter(_pair(left)), left)


def paired_columns(formula: str, frame: pd.DataFrame) -> list[str]:
    texts = _pair(sides.split(formula)[0])
    return [column for text in texts for column in sides.Side(text, frame, True).columns]


def unbound(settings: S, frame: pd.DataFrame) -> tuple[S, pd.DataFrame]:
    """In cbind(k, n - k) the trials are n. Otherwise a column of them is added."""
    left, right = sides.split(settings.formula)
    if not (pair := _pair(left)):
        return settings, frame
    (count, failures), trials = pair, " + ".join(pair)
    whole, *taken = split_at(failures, "-")
    if taken == [count] and whole.isdecimal():
        return replace(settings, formula=f"{count} ~ {right}", trials=int(whole)), frame
    if taken == [count] and (side := sides.Side(whole, frame, True)).is_column:
        trials = side.columns[0]
    else:
        total = sides.Side(f"({count}) + ({failures})", frame, True)
        frame = frame.assign(**{trials: numeric(total.value(frame))})
    return replace(settings, formula=f"{count} ~ {right}", trials=trials), frame
