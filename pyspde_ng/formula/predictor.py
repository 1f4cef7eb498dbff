"""A block's linear predictor: its formula, its optional smooth surface, and its column scales."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from pyspde_ng.errors import InputError
from pyspde_ng.formula import conditioning, sides, smooth
from pyspde_ng.formula.input_checks import check_design, check_finite
from pyspde_ng.formula.neighbours import NEIGHBOURS
from pyspde_ng.formula.rules import CURRENT, Rules
from pyspde_ng.formula.sides import Saved
from pyspde_ng.rounding import on_grid


def parse(
    block: str, text: str, frame: pd.DataFrame, rules: Rules = CURRENT
) -> tuple[sides.Side, int, float]:
    """The terms, and the size and prior sd of `smooth`, which only σ and σ_ε may have."""
    if block not in ("sigma", "sigma_eps"):
        return sides.Side(text, frame, rules=rules), 0, 1.0
    text, count, sd = smooth.take_smooth(text)
    made = {name: 0.0 for name in NEIGHBOURS if name not in frame}
    return sides.Side(text, frame.assign(**made), rules=rules), count, sd


class Predictor:
    #: Whether an offset gets a standard unit, as it must where the response has one.
    scales_offsets = False

    def __init__(
        self, block: str, key: str, text: str, frame: pd.DataFrame, sites: np.ndarray, rules: Rules
    ) -> None:
        """`key` is the block's name with that of its field, if any."""
        self.block, self.key, self._rules = block, key, rules
        self.side, count, self._sd = parse(block, text, frame, rules)
        #: The covariates to make from the responses. A column of the same name takes precedence.
        self.neighbour_terms = [c for c in self.side.columns if c in NEIGHBOURS and c not in frame]
        self._smooth = smooth.Smooth(sites, count) if count else None
        self._count = count
        #: Whether it depends on where a row lies.
        self.needs_places = bool(count or self.neighbour_terms)

    def _learn_columns(
        self, frame: pd.DataFrame, saved: Saved | None
    ) -> tuple[np.ndarray, list[str]]:
        return self.side.learn(frame, saved), self.side.names

    def _offset_names(self) -> list[str]:
        return self.side.offsets

    def learn(self, frame: pd.DataFrame, fixed: Collection[str], saved: Saved | None) -> np.ndarray:
        """Returns the columns in the user's units. `fixed` names the parameters that are held."""
        matrix, names = self._learn_columns(frame, saved)
        constant = names[:1] == [sides.INTERCEPT]
        what = "the formula" if self.block == "beta" else f"the formula for {self.key}"
        #: The terms whose coefficient is 1.
        self.offsets = self._offset_names()
        if self.offsets and self.block not in ("beta", "sigma_eps"):
            raise self.side.misplaced_offset(self.offsets[0])
        estimated = [k for k, name in enumerate(names) if name not in self.offsets]
        check_finite(what, names, matrix)
        check_design(what, [names[k] for k in estimated], matrix[:, estimated])
        self._skip = int(self.block == "drift" and constant)
        if self.block == "drift":
            ones = np.ones(len(matrix))
            spanned = not constant and np.allclose(matrix @ np.linalg.lstsq(matrix, ones)[0], ones)
            if spanned or re.search(r"(^|\+)\s*1\s*($|\+)", self.side.text):
                raise InputError(
                    "A constant in drift cannot be identified: it is confounded with the "
                    'intercept. Give covariates alone, as in "~ elev".'
                )
        elif self.block != "beta" and not constant:
            raise InputError(f"The formula for {self.key} needs its constant. Remove the 0 or -1.")
        matrix, names = matrix[:, self._skip :], names[self._skip :]
        held = {str(name).replace("`", "") for name in (*fixed, *map(self.shown, self.offsets))}
        free = np.array([self.shown(name).replace("`", "") not in held for name in names], bool)
        #: If not None, θ holds the coefficients times this matrix.
        self.upper = conditioning.gram_schmidt(matrix, free) if self._rules.conditioned else None
        self.is_rounded = self.upper is None
        scales = np.sqrt(np.mean(conditioning.orthogonalised(matrix, self.upper) ** 2, axis=0))
        for k in np.flatnonzero(np.isin(names, self.offsets)):  # it may lie in the others' span
            scales[k] = (self.scales_offsets and np.sqrt(np.mean(matrix[:, k] ** 2))) or 1
        bumps = [f"smooth[{k + 1}]" for k in range(self._count)]
        self.names = [f"`{name}`" if name in bumps else name for name in names] + bumps
        self.scales = np.r_[scales, np.ones(self._count)]
        self.penalty = np.r_[0 * scales, np.full(self._count, self._sd**-2)]
        return matrix

    def shown(self, term: str) -> str:
        """The name of a term's parameter."""
        if self.block == "beta":
            return term
        return self.key if term == sides.INTERCEPT else f"{self.key}:{term}"

    def __call__(self, frame: pd.DataFrame, xy: np.ndarray, afresh: bool = False) -> np.ndarray:
        """The design in standard units, a row a parameter. `afresh` is as for `Side`."""
        return self.standard(self.side(frame, afresh)[:, self._skip :], xy)

    def standard(self, columns: np.ndarray, xy: np.ndarray | None = None) -> np.ndarray:
        """The design in standard units, from rows × columns in the user's."""
        matrix = conditioning.orthogonalised(columns, self.upper)
        if self._smooth is not None and xy is not None:
            matrix = np.c_[matrix, self._smooth(xy)]
        matrix = matrix / self.scales
        return np.ascontiguousarray((on_grid(matrix, 32) if self.is_rounded else matrix).T)
