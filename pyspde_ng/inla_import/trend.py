"""INLA's coefficients and offsets, as the terms of a formula.

The user's own terms are kept where they give INLA's columns, so that new rows need only the
original variables. Any column that they do not give joins the table as it is.
"""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from pyspde_ng.errors import InputError
from pyspde_ng.formula.input_checks import check_design
from pyspde_ng.formula.sides import Side
from pyspde_ng.inla_import.rows import same
from pyspde_ng.inla_import.scope import numbers
from pyspde_ng.inla_import.term import Coefficient, Draft
from pyspde_ng.rds.code import quoted, written


def _unit(columns: np.ndarray) -> np.ndarray:
    return columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300)


def _spans(matrix: np.ndarray, columns: np.ndarray) -> bool:
    matrix, columns = _unit(matrix), _unit(columns)
    left = columns - matrix @ np.linalg.lstsq(matrix, columns, rcond=1e-13)[0]
    return bool((np.linalg.norm(left, axis=0) < 1e-9).all())


def _design(terms: Sequence[str], draft: Draft) -> tuple[list[str], np.ndarray]:
    side = Side(" + ".join(terms), draft.rows.table)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the fit repeats those that apply
        matrix = side.learn(draft.rows.table)
    return side.names, matrix


def _with_zeros(draft: Draft) -> None:
    """INLA takes a covariate's NA as zero."""
    table = draft.rows.table
    for label, column, *_ in draft.coefficients:
        if label in table and table[label].dtype.kind in "fiu" and table[label].hasnans:
            count = table[label].isna().sum()
            if same(np.nan_to_num(numbers(table[label])), column):
                table[label] = column
                draft.notes.append(f"{label} is NA in {count:,} rows, where INLA took it as 0.")


def fixed_terms(draft: Draft) -> list[str]:
    """Returns the terms, and adds the coefficients' priors to the draft."""
    _with_zeros(draft)
    own = [each for each in draft.coefficients if each.column.any()]
    whole = np.column_stack([np.zeros(len(draft.rows.table)), *(each.column for each in own)])
    terms = ["1" if any(np.allclose(each.column, 1, 0, 1e-9) for each in own) else "0"]
    names, matrix = _design(terms, draft)
    for text in draft.candidates:
        try:
            wider = _design([*terms, text], draft)
            if not np.isfinite(wider[1]).all():
                continue
            check_design("the formula", *wider)
        except InputError:
            continue
        if len(wider[0]) > len(names) and _spans(whole, wider[1]):
            terms, (names, matrix) = [*terms, text], wider
    added = []
    for each in own:
        if not _spans(matrix, each.column[:, None]):
            is_new = draft.rows.find(each.column) is None
            terms.append(quoted(draft.rows.column(each.column, each.label)))
            added += terms[-1:] * is_new
            names, matrix = _design(terms, draft)
    if added:
        draft.notes.append(
            f"No formula here gives INLA's columns {', '.join(added)} from the variables. They are "
            "columns of the fit's data, and predictions need them."
        )
    for label, column in draft.needed.items():
        if not _spans(matrix, column[:, None]):
            raise InputError(
                f"The term {label} sums to zero, and no coefficient stands for its mean, as one "
                "must here. Add the intercept, or the covariate that multiplies the term."
            )
    free = [Coefficient("", c) for c in draft.unpenalised if _spans(matrix, c[:, None])]
    _believe(own + free, names, matrix, draft)
    return terms[terms[0] == "1" and len(terms) > 1 :]


def _believe(own: list[Coefficient], names: list[str], matrix: np.ndarray, draft: Draft) -> None:
    """A prior carries over where one coefficient here is a multiple of one of INLA's alone."""
    if not own:
        return
    theirs = np.column_stack([each.column for each in own])
    shares = np.linalg.lstsq(_unit(matrix), _unit(theirs), rcond=1e-13)[0]
    is_in, lost = np.abs(shares) > 1e-6, []
    for k, each in enumerate(own):
        (j, *others) = np.flatnonzero(is_in[:, k])
        if each.precision > 0 and not others and is_in[j].sum() == 1:
            ratio = shares[j, k] * np.linalg.norm(each.column) / np.linalg.norm(matrix[:, j])
            draft.beliefs.normal(names[j], ratio * each.mean, abs(ratio) / np.sqrt(each.precision))
        elif each.precision > 0:
            lost.append(each.label)
    if lost:
        words = "normal priors on columns that are coded otherwise here, by flat ones"
        draft.beliefs.replaced[", ".join(lost)] = words


def offsets(total: np.ndarray, codes: Sequence[Any], draft: Draft) -> list[str]:
    """The user's own expressions if they add up to INLA's offset, or else a column of it."""
    texts, table = [written(code) for code in codes], draft.rows.table
    try:
        parts = [Side(text, table, expression=True).learn(table)[:, 0] for text in texts]
    except InputError:
        texts, parts = [], []
    left = total - sum(parts)
    if np.abs(left).max() <= 1e-6 * np.abs(total).max():
        return [f"offset({text})" for text in texts]
    return [f"offset({quoted(draft.rows.column(total, 'offset'))})"]
