"""Variances of sums over the mesh, estimated from few draws by using space as replication.

Given y, the variances V in places far apart are independent. So the covariance of two totals is
the sum of the covariances between each cell of the mesh and its neighbours, and leaving out the
other pairs of cells removes most of the estimate's noise.
"""

from typing import NamedTuple

import numpy as np
import pymetis
from scipy import sparse

from pyspde_ng.linalg.graph import metis_graph
from pyspde_ng.model.conditional import Conditional

#: The field's effective degrees of freedom in a cell. Dependence reaches across two or three.
FREEDOM = 16
MOST = 400


class Cells(NamedTuple):
    of_row: np.ndarray
    touching: np.ndarray  # cells × cells, with ones on the diagonal

    def totals(self, terms: list[tuple[slice, np.ndarray]]) -> np.ndarray:
        """Cells × parameters, from each row's share of the score."""
        count = len(self.touching)
        shares = ((self.of_row[rows], share) for rows, block in terms for share in block)
        return np.column_stack([np.bincount(cell, share, count) for cell, share in shares])

    def covariance(self, totals: np.ndarray) -> np.ndarray:
        """Of the sum over cells, from draws × cells × parameters. The divisor is draws − 1."""
        centred = totals - totals.mean(axis=0)
        return np.tensordot(centred, self.touching @ centred, ((0, 1), (0, 1))) / (len(totals) - 1)


def divide(state: Conditional) -> Cells:
    """Cells that hold about equal shares of what the data say about the field."""
    n, graph, t = state.problem.n, state.system.operator.graph, state.matrix
    corner = t.indices[t.indptr[n:-1]]
    freedom = np.bincount(corner, np.maximum(state.leverage[n:], 0), n)
    count = int(np.clip(freedom.sum() / FREEDOM, 1, MOST))
    cell = np.zeros(n, np.int64)
    if count > 1:
        weights = np.rint(1 + 100 * n * freedom / freedom.sum()).astype(np.int64)
        parts = pymetis.part_graph(count, metis_graph(graph), vweights=weights, recursive=True)
        cell = np.asarray(parts.vertex_part, dtype=np.int64)
    member = sparse.csr_array((np.ones(n), (np.arange(n), cell)), shape=(n, count))
    return Cells(np.r_[cell, cell[corner]], np.sign((member.T @ graph @ member).toarray()))
