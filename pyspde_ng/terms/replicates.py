"""The independent copies of a field, one for each value of a column."""

from collections.abc import Callable, Hashable
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from pyspde_ng import limits
from pyspde_ng.core.elements import Elements
from pyspde_ng.core.operator import Operator
from pyspde_ng.errors import InputError
from pyspde_ng.formula.labels import label, like_dates
from pyspde_ng.linalg import patterns
from pyspde_ng.tables import match_column

MakeOperator = Callable[[Elements], Operator]


def in_copies(basis: sparse.csr_array, copy: np.ndarray, copies: int) -> sparse.csr_array:
    """The basis of one copy, with each row moved to the nodes of its own `copy`."""
    rows, nodes = basis.shape
    index = basis.indices + nodes * copy[patterns.rows_of(basis)]
    return sparse.csr_array((basis.data, index, basis.indptr), (rows, nodes * copies))


class Replicates:
    """The values of a column, each of which has its own copy of a field. None is one copy."""

    #: The argument of a field, and of a map, that names such copies.
    option = "replicate"
    #: Whether they are independent, so that a field has nothing to learn from one row each.
    independent = True
    #: A default mesh has at least so many nodes along the region's side.
    least_across = 10

    def __init__(self, column: Hashable | None, data: pd.DataFrame) -> None:
        self.column: Any = column
        self.labels = pd.Index([0] if column is None else pd.unique(data[column]))
        self.of_sites = self.index(data)

    def __len__(self) -> int:
        return len(self.labels)

    def index(self, frame: pd.DataFrame) -> np.ndarray:
        """Each row's copy."""
        if self.column is None:
            return np.zeros(len(frame), np.int64)
        column = like_dates(frame[match_column(frame, self.column)], self.labels.dtype)
        known = {label(value): k for k, value in enumerate(self.labels)}
        codes, values = pd.factorize(column)
        index = np.array([known.get(label(value), -1) for value in values], np.int64)[codes]
        if (index < 0).any():
            raise InputError(
                f"The replicate {label(column[index < 0].iloc[0])} is not in the fit, and its "
                "field is independent of those that are. "
                f"Use one of {', '.join(list(known)[:12])}, or predict a shared field with part=."
            )
        return index

    def reaching(self, frame: pd.DataFrame) -> Self:
        """Returns the same, with any further copies that these rows need and can have."""
        return self

    def of_rows(self, data: pd.DataFrame) -> "Replicates":
        """Returns the copies for some of the rows."""
        return Replicates(self.column, data)

    def coupled(self, make_operator: MakeOperator) -> MakeOperator:
        """Returns what makes the operator of all copies, from what makes that of one."""
        return make_operator

    def check_size(self, nodes: int) -> None:
        if (copies := len(self)) > 1:
            limits.check(
                copies * nodes,
                limits.MAX_REPLICATED_NODES,
                f"The {copies:,} replicates in {self.column!r}, on a mesh of {nodes:,} nodes, "
                f"make {copies * nodes:,} nodes",
                "Use a coarser mesh or fewer replicates, or fit them apart with fit_many",
            )

    def most_nodes(self, sites: float, cost: float) -> float:
        """Returns any cap on a default mesh for so many sites, whose nodes have that cost."""
        return np.inf

    def own_label(self, value: Any) -> Any:
        """Returns the label of the copy that a user's value names."""
        if (index := self.labels.get_indexer([value])[0]) < 0:
            known = self.labels[:12].tolist()
            raise InputError(f"The replicate {value!r} is not in the fit. Use one of {known}.")
        return self.labels[index]

    def describe(self) -> list[str]:
        """Returns the lines that a printed fit has on them."""
        return []
