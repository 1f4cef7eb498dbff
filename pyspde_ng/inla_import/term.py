"""One f() term of an INLA formula, and how it acts on the observed rows."""

import functools
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from pyspde_ng.errors import InputError
from pyspde_ng.formula.labels import label as as_text
from pyspde_ng.inla_import.priors import Beliefs, Hyper
from pyspde_ng.inla_import.rows import Rows, plain_name, vector
from pyspde_ng.inla_import.scope import Scope, numbers
from pyspde_ng.rds.code import Call, written

#: Arguments of f() that are read for every model, that the result has resolved, or that change
#: only INLA's arithmetic and output.
_COMMON = (
    *("model", "replicate", "group", "control.group", "constr", "A.local"),
    *("hyper", "initial", "prior", "param", "fixed", "n", "nrep", "ngroup", "values"),
    *("diagonal", "cdf", "quantiles", "compute", "vb.correct", "debug"),
)


class Coefficient(NamedTuple):
    label: str
    column: np.ndarray
    mean: float = 0.0  # of its normal prior
    precision: float = 0.0


@dataclass
class Draft:
    """The model so far, which each part of the result adds to."""

    rows: Rows
    scope: Scope
    given: Mapping[str, Any]  # the user's options
    options: dict[str, Any] = field(default_factory=dict)
    beliefs: Beliefs = field(default_factory=Beliefs)
    #: Each says where the model differs from INLA's.
    notes: list[str] = field(default_factory=list)
    coefficients: list[Coefficient] = field(default_factory=list)
    #: Terms of a formula that may give the coefficients' columns.
    candidates: list[str] = field(default_factory=list)
    #: By a term's label, a column that the trend must span for the term to be INLA's.
    needed: dict[str, np.ndarray] = field(default_factory=dict)
    #: Columns along which a term has a flat prior.
    unpenalised: list[np.ndarray] = field(default_factory=list)
    #: Each field's name, mesh, and positions of the rows, with NaN where it does not act.
    fields: list[tuple[str, Any, np.ndarray]] = field(default_factory=list)


class Action(NamedTuple):
    """Each row is `weight` times `basis`, in one copy of the term. Counts are from 1."""

    basis: sparse.csr_array
    weight: np.ndarray
    group: np.ndarray
    replicate: np.ndarray


class Term:
    def __init__(self, call: Call, draft: Draft, inputs: Mapping[str, Any]) -> None:
        """`inputs` has the user's code for its main, group, replicate and weights, if inlabru has
        turned those into indices."""
        self.call, self.draft, self.rows = call, draft, draft.rows
        self.label = written(call.positional[0]).strip("`")
        self.name = plain_name(self.label)
        own = dict(zip(("main", "weights"), call.positional, strict=False))
        self.inputs = own | call.named | dict(inputs)

    def bind(self, prior: Mapping[str, Any], size: Mapping[str, Any], summary: Any) -> None:
        """Takes its entries in the result's all.hyper, size.random and summary.random."""
        self.hypers: list[Hyper] = list((prior["hyper"] or {}).values())
        self.group_hypers: list[Hyper] = list((prior["group.hyper"] or {}).values())
        self.groups, self.replicates = int(size["ngroup"]), int(size["nrep"])
        self.summary: pd.DataFrame = summary
        self.size = len(summary) // (self.groups * self.replicates)
        #: The value of its variable at each node of one copy.
        self.values: pd.Series = summary["ID"].iloc[: self.size].reset_index(drop=True)

    def argument(self, name: str, default: Any = None) -> Any:
        value = self.draft.scope(self.call.named.get(name))
        return default if value is None else value

    @property
    def model(self) -> Any:
        return "copy" if "copy" in self.call.named else self.argument("model", "iid")

    def allow(self, own: Collection[str] = ()) -> None:
        """Refuses any argument that is not among these, or common to all models."""
        for name, value in self.call.named.items():
            if name not in (*_COMMON, *own) and value is not None and value is not False:
                raise InputError(f"Its argument {name} has no counterpart here.")

    def of_effects(self, code: Any, default: float) -> pd.Series:
        values, count = (
            self.draft.scope(default if code is None else code),
            self.rows.matrix.shape[1],
        )
        found = vector(np.full(count, values) if np.isscalar(values) else values)
        if found is None or len(found) != count:
            raise InputError(f"{written(code)} is not the variable that INLA was given.")
        return found

    def _nodes(self, index: pd.Series) -> np.ndarray:
        """Each value's place among `values`, which the result has with some rounding."""
        if not isinstance(self.model, str):
            return numbers(index) - 1
        if not pd.api.types.is_numeric_dtype(self.values):
            return pd.Index(self.values.astype(str)).get_indexer(index.map(as_text)).astype(float)
        known, wanted = numbers(self.values), numbers(index)
        order = np.argsort(known)
        found = order[np.searchsorted((known[order][1:] + known[order][:-1]) / 2, wanted)]
        return np.where(np.isclose(known[found], wanted, 1e-6, 1e-9), found, -1)

    @functools.cached_property
    def matrix(self) -> sparse.csr_array:
        """The observed rows × all of its nodes, by replicate, then group, then value."""
        index = self.of_effects(self.call.positional[0], np.nan)
        codes = self.call.named.get("group"), self.call.named.get("replicate")
        group, replicate, weight = (
            numbers(self.of_effects(code, 1.0))
            for code in (*codes, *self.call.positional[1:], None)[:3]
        )
        used = np.flatnonzero(index.notna() & ~np.isnan(group + replicate + weight))
        nodes = self._nodes(index.iloc[used])
        places = nodes + self.size * (group[used] - 1 + self.groups * (replicate[used] - 1))
        if (
            (nodes < 0) | (nodes >= self.size) | (places < 0) | (places >= len(self.summary))
        ).any():
            raise InputError("Its variables are not those that INLA was given.")
        shape = len(index), len(self.summary)
        effects = sparse.csr_array((weight[used], (used, places.astype(np.int64))), shape)
        if (local := self.argument("A.local")) is not None:
            effects = effects + sparse.csr_array(local)
        matrix = sparse.csr_array(self.rows.matrix @ effects)
        matrix.eliminate_zeros()
        return matrix

    @functools.cached_property
    def action(self) -> Action:
        entries, count = self.matrix.tocoo(), self.matrix.shape[0]
        if not entries.nnz:
            raise InputError("It acts on no observed row.")
        copies, nodes = np.divmod(entries.col, self.size)
        copy, weight = np.full(count, copies[0]), self.matrix.sum(axis=1)
        copy[entries.row] = copies
        if (copy[entries.row] != copies).any() or not weight[entries.row].all():
            raise InputError("A row combines several of its values, which no term here does.")
        basis = sparse.csr_array(
            (entries.data / weight[entries.row], (entries.row, nodes)), (count, self.size)
        )
        replicate, group = np.divmod(copy, self.groups)
        return Action(basis, weight, group + 1, replicate + 1)

    def nodes(self) -> np.ndarray:
        """Each row's one node. A row that the term does not touch gets that of another."""
        basis = self.action.basis
        if (np.diff(basis.indptr) > 1).any():
            raise InputError("A row combines several of its values, which only a field does here.")
        nodes = np.full(basis.shape[0], basis.indices[0])
        nodes[np.diff(basis.indptr) > 0] = basis.indices
        return nodes

    @property
    def group_model(self) -> str:
        if self.groups == 1:
            return "iid"
        code = self.call.named.get("control.group")
        if isinstance(code, Call) and code.function == "list":  # its hyper may be any code
            code = Call("list", tuple(a for a in code.arguments if a[0] in ("model", "cyclic")))
        control = self.draft.scope(code) or {}
        return "cyclic " * bool(control.get("cyclic")) + control.get("model", "exchangeable")

    @property
    def is_weighted(self) -> bool:
        return not np.allclose(self.action.weight, 1, 0, 1e-6)

    def written(self, function: str, *arguments: str, in_time: bool = False) -> str:
        """Its call here, with `by` and `replicate` where it has weights or independent copies."""
        action, parts = self.action, [*arguments]
        if self.is_weighted:
            by = self.rows.expression(action.weight, self.inputs.get("weights"), f"{self.name}_by")
            parts.append(f"by={by}")
        if self.group_model != "iid" and not in_time:
            raise InputError(
                f'Its group has the model "{self.group_model}". Here groups are "iid", or in a '
                'field "ar1".'
            )
        copies = action.replicate + (0 if in_time else self.replicates * (action.group - 1))
        if np.ptp(copies):
            role = "replicate" if self.replicates > 1 else "group"
            column = self.rows.labels(copies, self.inputs.get(role), f"{self.name}_{role}")
            parts.append(f"replicate={column}")
        return f"{function}({', '.join(parts)})"

    def centre(self) -> None:
        """Leaves a constraint to a sum of zero to the trend, which then has the term's mean."""
        if self.groups * self.replicates > 1:
            raise InputError("Its constr = TRUE holds for each copy, and has no counterpart here.")
        self.draft.needed[self.label] = self.action.weight
        self.draft.notes.append(
            f"The constraint on {self.label} is dropped. That leaves predictions as they were, and "
            "the intercept less certain."
        )
