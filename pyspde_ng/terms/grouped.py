"""lme4's random effects: `(1 | g)`, `(x | g)`, `(x || g)` and `(1 | a/b)`."""

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from pyspde_ng.core.block import Block, Units
from pyspde_ng.core.component import Component
from pyspde_ng.core.inla_forms import Latent, Written
from pyspde_ng.core.operator import Values
from pyspde_ng.errors import InputError
from pyspde_ng.formula import input_checks
from pyspde_ng.formula.calls import BARS, Arguments, Call, split_at
from pyspde_ng.formula.sides import INTERCEPT, Side
from pyspde_ng.formula.variables import Variable
from pyspde_ng.linalg import patterns
from pyspde_ng.operators import correlations
from pyspde_ng.operators.effect import EffectOperator, standard_deviation
from pyspde_ng.rounding import on_grid
from pyspde_ng.terms.effect import Effect, Panel, Source
from pyspde_ng.terms.iid import Iid
from pyspde_ng.terms.term import Derived

MOST_CORRELATED = 10
_FAR = 10  # sds from zero, beyond which a covariate is centred


class Correlated(EffectOperator):
    """For each level, K is the inverse of a root of its coefficients' covariance."""

    has_scale = False

    def __init__(self, levels: int, names: Sequence[str], units: np.ndarray) -> None:
        """`names` are the coefficients', and `units` are those of their covariates."""
        own = sparse.csr_array(np.tril(np.ones((len(names),) * 2)))
        super().__init__(patterns.repeated(own, levels))
        self._levels, self._units = levels, units
        self.scale_names = ["sd" if name == INTERCEPT else f"{name}.sd" for name in names]
        #: By the places of the two coefficients.
        self.correlation_names = {
            (i, j): f"{names[i]}.{names[j]}.pcor" if j else f"{names[i]}.cor"
            for i in range(len(names))
            for j in range(i)
        }

    @property
    def blocks(self) -> tuple[Block, ...]:  # type: ignore[override]
        scales = (
            standard_deviation(name, unit=lambda units, own=own: units.response / own)
            for name, own in zip(self.scale_names, self._units, strict=True)
        )
        partials = (
            Block(
                name,
                link="correlation",
                limits=lambda _: (-0.9999, 0.9999),
                harmless=("lower", "upper"),
                needs=(self.scale_names[i], self.scale_names[j]),
            )
            for (i, j), name in self.correlation_names.items()
        )
        return (*scales, *partials)

    def entries(self, values: Values) -> np.ndarray:
        count = len(self.scale_names)
        root = correlations.root(
            count, [values[name][0] for name in self.correlation_names.values()]
        )
        sd = [values[name] for name in self.scale_names]
        inverse = linalg.solve_triangular(sd * root, np.eye(count), lower=True)
        return np.tile(inverse[np.tril_indices(count)], self._levels)

    def in_inla(self, copies: int) -> list[Latent]:
        """INLA's own correlated effects take only a Wishart prior."""
        blocks = {"sd": (*self.scale_names,), "partial": (*self.correlation_names.values(),)}
        return [Written("correlated", blocks, {}, copies * self._levels)]


class Grouped(Iid):
    """The coefficients of some columns of the left side, which vary by the group on the right."""

    def __init__(self, call: Call, group: str, source: Source, side: Side, own: list[int]) -> None:
        self._side, self._own = side, own
        self._names = [side.names[k] for k in own]
        values = side(source.data)[:, own]
        #: Far from the data, an intercept would have a correlation of all but 1 with each slope.
        far = (np.abs(values.mean(axis=0)) > _FAR * values.std(axis=0)) & (
            self._names[0] == INTERCEPT
        )
        self._centres = np.r_[0, np.where(far, values.mean(axis=0), 0)[1:]]
        self._units = np.sqrt(np.mean((values - self._centres) ** 2, axis=0))
        super().__init__(call, Arguments({"g": group}), source)
        self.part, self.takes_noise = self.submodel.key(self.variable.name), len(own) == 1

    @staticmethod
    def _sides(call: Call) -> tuple[str, list[str]]:
        """The left side, and each grouping: a/b stands for a and a:b."""
        left, *right = split_at(call.inside, BARS)
        if len(right) > 1 or not left or not all(nested := split_at(right[0], "/")):
            raise InputError("it needs covariates, one bar and a group, as in (1 + x | g).")
        return left, [":".join(nested[: k + 1]) for k in range(len(nested))]

    @classmethod
    def columns_of(
        cls, call: Call, table: pd.DataFrame, given: Arguments | None = None
    ) -> list[str]:
        left, groups = cls._sides(call)
        group = (given and given.expression("g")) or groups[-1]
        return list(dict.fromkeys(Variable(group, table).columns + Side(left, table).columns))

    @classmethod
    def build(cls, call: Call, source: Source) -> list[Effect]:
        left, groups = cls._sides(call)
        side = Side(left, source.data)
        matrix = side.learn(source.data)
        if side.offsets or not side.names:
            raise InputError("nothing before the bar has a coefficient. Write (1 | g) or (x | g).")
        input_checks.check_design("its left side", side.names, matrix)
        every = list(range(len(side.names)))
        if call.function == "|" and len(every) > MOST_CORRELATED:
            raise InputError(
                f"it has {len(every)} correlated coefficients, and the limit is {MOST_CORRELATED}. "
                "Write || to make them independent, or for a factor f use (1 | g:f)."
            )
        sets = [every] if call.function == "|" else [[k] for k in every]
        return [cls(call, group, source, side, own) for group in groups for own in sets]

    def default_name(self) -> str:
        first, group = self._names[0], self.variable.name
        return group if first == INTERCEPT else f"{group}.{first}"

    def doubts(self) -> list[str]:
        return [
            f"In {self.call}, {name} lies far from zero, so the intercept's sd and correlations "
            f"are given at {name} = {centre:.6g}. Centre it yourself to choose another place."
            for name, centre in zip(self._names, self._centres, strict=True)
            if centre
        ]

    def operator(self) -> EffectOperator:
        if len(self._own) == 1:
            return super().operator()
        return Correlated(len(self.levels), self._names, self._units)

    @functools.cached_property
    def component(self) -> Component:
        """Correlated coefficients are named after the group alone, with or without an intercept."""
        own = self.make_component()
        names = (block.name for block in own.operator.blocks)
        return replace(own, borrowed=tuple((name, self.part) for name in names))

    def one_copy(self, frame: pd.DataFrame) -> sparse.csr_array:
        values, count = self._side(frame)[:, self._own] - self._centres, len(self._own)
        input_checks.check_finite("the new data", self._names, values)
        columns = count * self.levels.index(self.variable(frame))[:, None] + np.arange(count)
        parts = on_grid(values / self._units, 32).ravel(), columns.ravel()
        shape = len(frame), count * len(self.levels)
        return sparse.csr_array((*parts, count * np.arange(len(frame) + 1)), shape)

    def units(self, response: float) -> Units:
        return Units(response / (self._units[0] if len(self._own) == 1 else 1.0), 1.0)

    def derived(self) -> list[Derived]:
        """Plain correlations, in place of partial ones."""
        operator, key = self.operator(), self.component.key
        names = operator.correlation_names if isinstance(operator, Correlated) else {}
        inputs = tuple(map(key, names.values()))
        return [
            Derived(
                key(name.removesuffix("pcor") + "cor"),
                key(name),
                inputs,
                functools.partial(correlations.correlation, len(self._own), i, j),
                is_correlation=True,
            )
            for (i, j), name in names.items()
            if j
        ]

    def node_values(self) -> pd.Series:
        return self.values_to_draw().repeat(len(self._own))

    def coefficients(self) -> dict[str, Panel]:
        """The intercept is that where the covariates are zero, also if they were centred."""
        first, *others = self.panels()
        for panel, centre in zip(others, self._centres[1:], strict=True):
            first = first._replace(basis=first.basis - centre / panel.unit * panel.basis)
        return dict(zip(self._names, [first, *others], strict=True))

    def panels(self) -> list[Panel]:
        along, count = self.values_to_draw().rename(self.variable.name), len(self._own)
        return [
            Panel(
                self.part if name == INTERCEPT else f"{self.part}: slope of {name}",
                self.style,
                along,
                patterns.selection(count * np.arange(len(along)) + k, count * len(along)),
                {},
                self._units[k],
            )
            for k, name in enumerate(self._names)
        ]
