"""Terms of several covariates at once: `shrink(a + b)` and `interact(a + b)`.

Each is a dense basis with independent coefficients, which share one sd.
"""

import re
from abc import abstractmethod

import numpy as np
import pandas as pd
from scipy import sparse, spatial

from pyspde_ng import limits
from pyspde_ng.errors import InputError
from pyspde_ng.formula import input_checks
from pyspde_ng.formula.calls import Arguments, Call, split_at
from pyspde_ng.formula.variables import Variable
from pyspde_ng.operators.effect import Constant, EffectOperator
from pyspde_ng.rounding import on_grid
from pyspde_ng.terms.effect import Effect, Panel, Saved, Source
from pyspde_ng.terms.encoding import Encoding, Factor, Numbers

#: `interact` has the leading eigenfunctions of its covariance at so many rows: as many as hold
#: that share of its variance, up to a limit, since a row's cost grows as their number squared.
KNOTS, KEPT_VARIANCE, MOST_FUNCTIONS = 400, 0.98, 80


def correlation(distance: np.ndarray) -> np.ndarray:
    """Matérn's, with the smoothness 3/2."""
    return (1 + np.sqrt(3) * distance) * np.exp(-np.sqrt(3) * distance)


def _summands(given: Arguments) -> list[tuple[float, str]]:
    """Returns the weight and the text of each covariate in `0.5 * a + b`."""
    found = []
    for text in split_at(given.text("x") or "", "+"):
        weighted = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*\*\s*(.*)", text, re.S)
        weight, text = (float(weighted[1]), weighted[2]) if weighted else (1.0, text)
        if not text or not weight or len(split_at(text, ("*", "-", "/"))) > 1:
            raise InputError(
                "it takes a sum of covariates, each with any positive weight before it. Write it "
                "as in 0.5 * a + log(b), with other arithmetic inside I()."
            )
        found.append((weight, text))
    return found


class _Columns(Variable):
    """Gives the table itself, from which the term reads each of its covariates."""

    def __init__(self, name: str, columns: list[str]) -> None:
        self.name, self.columns = name, columns

    def __call__(self, frame: pd.DataFrame) -> pd.DataFrame:
        return frame


class Several(Effect):
    arguments = ("x", "name")
    has_degrees_of_freedom = is_smooth = True
    takes_noise = False

    @classmethod
    def columns_of(
        cls, call: Call, table: pd.DataFrame, given: Arguments | None = None
    ) -> list[str]:
        texts = (text for _, text in _summands(given or call.arguments(cls.arguments)))
        return list(dict.fromkeys(c for text in texts for c in Variable(text, table).columns))

    def read_variable(self, data: pd.DataFrame) -> Variable:
        return _Columns(self.call.function, self.columns_of(self.call, data, self.given))

    def learn(self, values: pd.DataFrame, saved: Saved, source: Source) -> None:
        self._weights, texts = zip(*_summands(self.given), strict=True)
        self._encoding, self._own = Encoding(texts, values, saved), {}
        inputs = self._inputs(values)
        limits.check_columns(f"The term {self.call}", inputs.shape[1], len(inputs))
        if not np.ptp(inputs, axis=0).any():
            raise InputError("its covariates are the same in all rows. Drop the term.")
        own = {name: v for name, v in saved.items() if name not in self._encoding.saved}
        self._own = own or self.learn_basis(inputs)
        self._count = self.functions(inputs[:1]).shape[1]

    @abstractmethod
    def encoded(self, covariate: Numbers | Factor, values: pd.Series) -> np.ndarray:
        """Returns one covariate's inputs, as rows × columns."""

    @abstractmethod
    def learn_basis(self, inputs: np.ndarray) -> Saved:
        """Returns what `functions` needs, such that the term's variance is near 1."""

    @abstractmethod
    def functions(self, inputs: np.ndarray) -> np.ndarray:
        """Returns the basis, as rows × nodes."""

    def _each_input(self, frame: pd.DataFrame) -> list[np.ndarray]:
        members = self._weights, self._encoding.covariates, self._encoding.variables
        each = []
        for weight, covariate, variable in zip(*members, strict=True):
            if (values := variable(frame)).dtype.kind == "f":
                input_checks.check_finite("the data", [variable.name], values.to_numpy()[:, None])
            each.append(weight * self.encoded(covariate, values))
        return each

    def _inputs(self, frame: pd.DataFrame) -> np.ndarray:
        return np.hstack(self._each_input(frame))

    def _basis(self, inputs: np.ndarray) -> sparse.csr_array:
        return sparse.csr_array(on_grid(self.functions(inputs), 26))

    def locate(self, values: pd.DataFrame) -> sparse.csr_array:
        return self._basis(self._inputs(values))

    def operator(self) -> EffectOperator:
        return Constant(sparse.eye_array(self._count))

    def values_to_draw(self) -> pd.Series:
        return pd.Series(np.arange(self._count))

    def learnt(self) -> Saved:
        return self._encoding.saved | self._own

    def panels(self) -> list[Panel]:
        """Along each covariate, averaged over the others' values in some of the data's rows."""
        others, panels = self._each_input(self.data.iloc[:: 1 + len(self.data) // 50]), []
        members = self._weights, self._encoding.covariates, self._encoding.variables
        for k, (weight, covariate, variable) in enumerate(zip(*members, strict=True)):
            along = covariate.values_to_draw().rename(variable.name)
            rows = []
            for point in weight * self.encoded(covariate, along):
                own = np.broadcast_to(point, others[k].shape)
                rows.append(self.functions(np.hstack([*others[:k], own, *others[k + 1 :]])).mean(0))
            title, basis = f"{self.name}: {variable.name}", sparse.csr_array(np.array(rows))
            is_factor = isinstance(covariate, Factor)
            panels.append(Panel(title, "levels" if is_factor else "curve", along, basis, {}))
        return panels


class Shrink(Several):
    """Ridge regression: the standardised covariates' coefficients are drawn towards zero."""

    def encoded(self, covariate: Numbers | Factor, values: pd.Series) -> np.ndarray:
        return covariate.standardised(values)

    def learn_basis(self, inputs: np.ndarray) -> Saved:
        return {"size": np.sqrt([inputs.var(axis=0).sum()])}

    def functions(self, inputs: np.ndarray) -> np.ndarray:
        return inputs / self._own["size"]

    def describe(self) -> str:
        return f"{self._count} shrunken coefficients"


class Interact(Several):
    """A Gaussian process over the covariates' ranks, in which each weight is an inverse length."""

    def encoded(self, covariate: Numbers | Factor, values: pd.Series) -> np.ndarray:
        return covariate.ranked(values)

    def learn_basis(self, inputs: np.ndarray) -> Saved:
        knots = inputs[np.random.default_rng(0).permutation(len(inputs))[:KNOTS]]
        between = correlation(spatial.distance.cdist(knots, knots))
        means = between.mean(axis=0)
        values, vectors = np.linalg.eigh(between - means - means[:, None] + means.mean())
        values, vectors = values[::-1], vectors[:, ::-1]
        enough = np.searchsorted(np.cumsum(values), KEPT_VARIANCE * values.sum()) + 1
        count = min(enough, MOST_FUNCTIONS)
        vectors = vectors[:, :count] * np.sign(np.cos(np.arange(len(knots))) @ vectors[:, :count])
        loadings = vectors / np.sqrt(values[:count] * values[:count].sum() / len(knots))
        return {"points": knots.ravel(), "loadings": loadings.ravel(), "means": means}

    def functions(self, inputs: np.ndarray) -> np.ndarray:
        means = self._own["means"]
        knots, loadings = (
            self._own[name].reshape(len(means), -1) for name in ("points", "loadings")
        )
        return np.vstack(
            [
                (correlation(spatial.distance.cdist(rows, knots)) - means) @ loadings
                for rows in np.array_split(inputs, 1 + len(inputs) // 2000)
            ]
        )

    def describe(self) -> str:
        return f"a surface over {len(self._weights)} covariates, of {self._count} functions"
