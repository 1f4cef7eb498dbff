"""Terms that have no mesh. Each is a subclass of `Effect`, and a line of `terms.EFFECTS`."""

import copy
import functools
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse

from pyspde_ng import limits
from pyspde_ng.core.block import Units
from pyspde_ng.core.component import Component
from pyspde_ng.core.inla_forms import BuiltIn, Latent
from pyspde_ng.errors import InputError
from pyspde_ng.formula.calls import Arguments, Call
from pyspde_ng.formula.sides import INTERCEPT
from pyspde_ng.formula.variables import Levels, Multiplier, Variable, is_numeric
from pyspde_ng.linalg import patterns
from pyspde_ng.noise import NOISES
from pyspde_ng.operators.effect import Copied, EffectOperator
from pyspde_ng.terms.replicates import in_copies
from pyspde_ng.terms.term import ONLY, Derived, Submodel, Term, noise_sd

#: What a term has learnt from the data, as vectors of numbers or of text by name.
Saved = dict[str, np.ndarray]
_MOST_CURVES = 10


@dataclass(frozen=True)
class Source:
    """What terms are built from."""

    data: pd.DataFrame  # the complete rows
    #: The user's whole table, with any shapes and the rows that were dropped; and `neighbours=`.
    table: pd.DataFrame | None = None
    neighbours: Any = None
    #: By the terms' names, where a saved fit is opened.
    saved: Mapping[str, Saved] = field(default_factory=dict)
    submodel: Submodel = ONLY


class Panel(NamedTuple):
    """The points at which `plot_terms` draws a term."""

    title: str
    style: Literal["curve", "levels", "regions"]
    along: pd.Series  # a value of its variable for each point
    basis: sparse.csr_array  # points × the term's nodes
    trend: dict[str, np.ndarray]  # its columns of the trend at the points
    unit: float = 1.0  # of the covariate that multiplies it
    curves: np.ndarray | None = None  # each point's replicate


class Effect(Term):
    """A term of one variable. A subclass describes one copy, in terms of that variable's values.

    This class adds the arguments that all share: it multiplies the term by `by`, and makes a copy
    for each level of `replicate`, or of a `by` that is a factor.
    """

    #: Those of its call. The first is its variable, and may be given by position.
    arguments: ClassVar[tuple[str, ...]] = ("x", "by", "replicate", "noise", "name")
    style: ClassVar[Literal["curve", "levels", "regions"]] = "curve"
    #: Whether a map that lacks its variable may leave it out, as it may the effect of a vessel.
    is_nuisance: ClassVar[bool] = False
    takes_neighbours: ClassVar[bool] = False
    #: The polygon of each value of its variable, and their system, if it has any.
    shapes: pd.Series | None = None
    crs: str | None = None
    #: Whether the summary gives its effective degrees of freedom.
    has_degrees_of_freedom: ClassVar[bool] = False
    #: Whether it is a curve that the data set, with no law about zero for a new one to follow.
    is_smooth: ClassVar[bool] = False

    def __init__(self, call: Call, given: Arguments, source: Source) -> None:
        self.call, self.given, self.data = call, given, source.data
        self.variable = self.read_variable(source.data)
        self.submodel = source.submodel
        self.name = self.part = self.submodel.key(given.word("name") or self.default_name())
        self.noise = given.choice("noise", NOISES, "gaussian")
        by, replicate = given.expression("by"), given.expression("replicate")
        self._by_factor = by is not None and not is_numeric(Variable(by, self.data)(self.data))
        if self._by_factor and replicate:
            raise InputError("by= is a factor, which replicate= would repeat. Give one of them.")
        by, replicate = (None, by) if self._by_factor else (by, replicate)
        self.by = Multiplier(by, self.data, "the term") if by else None
        self._replicate = Variable(replicate, self.data) if replicate else None
        saved, self._copies = source.saved.get(self.name, {}), Levels([""])
        if self._replicate:
            self._copies = Levels.of(self._replicate(self.data), saved.get("replicates"))
        self._fitted_copies = len(self._copies)
        self.columns = self.columns_of(call, self.data, given)
        self.learn(self.variable(self.data), saved, source)

    @classmethod
    def build(cls, call: Call, source: Source) -> list["Effect"]:
        """Returns the terms that a call stands for."""
        return [cls(call, call.arguments(cls.arguments), source)]

    @classmethod
    def columns_of(
        cls, call: Call, table: pd.DataFrame, given: Arguments | None = None
    ) -> list[str]:
        """Returns the columns of a table that a call uses."""
        given = given or call.arguments(cls.arguments)
        texts = filter(None, map(given.expression, (cls.arguments[0], "by", "replicate")))
        return list(dict.fromkeys(c for text in texts for c in Variable(text, table).columns))

    def read_variable(self, data: pd.DataFrame) -> Variable:
        if (text := self.given.expression(self.arguments[0])) is None:
            raise InputError("its variable is missing. Name a column first.")
        return Variable(text, data)

    def default_name(self) -> str:
        return self.variable.name

    @abstractmethod
    def learn(self, values: pd.Series, saved: Saved, source: Source) -> None:
        """Fixes its levels or knots from the N values of its variable, or else from `saved`.

        It raises InputError if the values do not suit it.
        """

    @abstractmethod
    def operator(self) -> EffectOperator:
        """Returns the operator of one copy, whose K is nodes × nodes."""

    @abstractmethod
    def locate(self, values: pd.Series) -> sparse.csr_array:
        """Returns one copy at each of the values, as values × nodes in sorted rows."""

    @abstractmethod
    def values_to_draw(self) -> pd.Series:
        """Returns the values of its variable at which it is drawn."""

    def node_values(self) -> pd.Series:
        """Returns the value of its variable at which each node's noise acts."""
        return self.values_to_draw()

    def learnt(self) -> Saved:
        """Returns what `learn` is to find in `saved` when the fit is opened."""
        return {}

    def reaching(self, values: pd.Series) -> Self:
        """Returns the same, with nodes for any of the values that the fit has not seen."""
        return self

    def levelled(self, share: float) -> Self:
        """Returns the same, but level from that share of the data's range beyond them on, if it
        would else go on straight."""
        return self

    def null_space(self, values: pd.Series) -> dict[str, np.ndarray]:
        """Returns by name any functions of the values that it leaves to the trend, unpenalised.

        One called "level" is a constant, which the intercept holds unless there is a `by`.
        """
        return {}

    def times(self, frame: pd.DataFrame) -> np.ndarray | None:
        """Returns numbers in the order of the rows' times, if its variable is a time."""
        return None

    def describe(self) -> str:
        """Returns a few words on its size, for a printed fit."""
        return f"{len(self.values_to_draw()):,} levels"

    def doubts(self) -> list[str]:
        """Returns what a user should know of how it has read the data."""
        return []

    def changed(self, **attributes: Any) -> Self:
        """Returns a copy with other attributes, which has forgotten all that it had cached."""
        other, kind = copy.copy(self), type(self)
        for name in vars(self):
            if isinstance(getattr(kind, name, None), functools.cached_property):
                delattr(other, name)
        vars(other).update(attributes)
        return other

    def of_rows(self, data: pd.DataFrame) -> Self:
        """Returns the same term, with all its nodes, for some of the rows."""
        return self.changed(data=data)

    def extended(self, frame: pd.DataFrame) -> Self:
        """Returns the same, with any further nodes and copies that a table's rows need."""
        wider = self.reaching(self.variable(frame))
        copies = self._copies.reaching(self._replicate(frame)) if self._replicate else self._copies
        if copies is self._copies:
            return wider
        if self._replicate and self._left_to_trend(self.variable(frame)):
            raise InputError(
                f"The fit has not seen {copies.labels[len(self._copies)]!r} in "
                f"{self._replicate.name!r}, and in {self.call} each has a level or a slope that "
                f'only its own data can give. Drop those rows, or give without="{self.part}".'
            )
        return wider.changed(_copies=copies)

    @property
    def saved(self) -> Saved:
        own = {"replicates": self._copies.labels.to_numpy()} if self._replicate else {}
        return self.learnt() | own

    def _copy_of(self, frame: pd.DataFrame) -> np.ndarray:
        if self._replicate is None:
            return np.zeros(len(frame), np.int64)
        return self._copies.index(self._replicate(frame))

    def one_copy(self, frame: pd.DataFrame) -> sparse.csr_array:
        """Returns one copy at a table's rows, as rows × nodes."""
        return self.locate(self.variable(frame))

    def basis(self, frame: pd.DataFrame, xy: np.ndarray | None = None) -> sparse.csr_array:
        basis = in_copies(self.one_copy(frame), self._copy_of(frame), len(self._copies))
        return patterns.scaled_rows(basis, self.by(frame) if self.by else None)

    def _left_to_trend(self, values: pd.Series) -> dict[str, np.ndarray]:
        own = self.null_space(values)
        return {k: v for k, v in own.items() if k != "level" or self.by or self._by_factor}

    def _unpenalised(self, values: pd.Series, copies: np.ndarray) -> dict[str, np.ndarray]:
        """The copies' mean, and then their departures from it, which sum to zero."""
        own, last = self._left_to_trend(values), self._fitted_copies - 1
        limits.check_columns(f"The term {self.call}", len(own) * (last + 1), len(values))
        return {self.key(name): column for name, column in own.items()} | {
            f"{self.key(name)}[{label}]": column * (1.0 * (copies == k) - (copies == last))
            for name, column in own.items()
            for k, label in enumerate(self._copies.labels[:last])
        }

    def trend_columns(self, frame: pd.DataFrame) -> dict[str, np.ndarray]:
        """Returns the columns that it adds to the trend, by the names of their coefficients."""
        weights = self.by(frame) * self.by.unit if self.by else 1.0
        columns = self._unpenalised(self.variable(frame), self._copy_of(frame))
        return {name: weights * column for name, column in columns.items()}

    @functools.cached_property
    def component(self) -> Component:
        return self.make_component()

    def make_component(self) -> Component:
        base, count = self.operator(), len(self._copies)
        nodes = count * len(base.elements.h)
        what, remedy = f"The term {self.call} needs {nodes:,} nodes", "Give fewer levels or rows"
        limits.check(nodes, limits.MAX_REPLICATED_NODES, what, remedy)
        make = functools.partial(Copied, base=base, gaussian=self.noise == "gaussian")
        elements = base.elements.copies(count)
        basis, place = self.basis(self.data), self.submodel.place
        return Component(self.name, elements, make, self.noise, basis, submodel=place)

    def in_inla(self) -> list[Latent]:
        return self.component.operator.in_inla(len(self._copies))

    def on_inla_nodes(self, form: BuiltIn, index: np.ndarray) -> BuiltIn:
        """Returns a form of one copy with nodes of its own, at whose `index` each row lies."""
        count, weights = len(self._copies), self.by(self.data) if self.by else None
        basis = in_copies(patterns.selection(index, form.size), self._copy_of(self.data), count)
        return form._replace(copies=count, basis=patterns.scaled_rows(basis, weights))

    def units(self, response: float) -> Units:
        return Units(response / (self.by.unit if self.by else 1.0), 1.0)

    def derived(self) -> list[Derived]:
        if self.noise == "gaussian":
            return []
        return [Derived(self.key("sd"), self.key("sigma"), self.noise_parameters, noise_sd)]

    def node_table(self) -> pd.DataFrame:
        values = self.node_values()
        table = pd.concat([values.to_frame(self.variable.name)] * len(self._copies))
        if self._replicate:
            table[self._replicate.name] = self._copies.labels.repeat(len(values))
        return table.reset_index(drop=True)

    def coefficients(self) -> dict[str, Panel]:
        """Returns all its values, by the name of the column that they multiply."""
        return {self.by.side.name if self.by else INTERCEPT: self._panel(len(self._copies))}

    def panels(self) -> list[Panel]:
        """Returns what `plot_terms` draws of it: for a term with `by`, the slope itself."""
        return [self._panel(min(len(self._copies), _MOST_CURVES))]

    def _panel(self, count: int) -> Panel:
        """Of the first `count` copies."""
        values = self.values_to_draw()
        along = pd.concat([values] * count, ignore_index=True).rename(self.variable.name)
        copies = np.repeat(np.arange(count), len(values))
        basis = in_copies(self.locate(along), copies, len(self._copies))
        unit = self.by.unit if self.by else 1.0
        trend = {name: unit * column for name, column in self._unpenalised(along, copies).items()}
        curves = self._copies.labels[copies].to_numpy() if self._replicate else None
        title = f"{self.name}: slope of {self.by.side.name}" if self.by else self.name
        return Panel(title, self.style, along, basis, trend, unit, curves)
