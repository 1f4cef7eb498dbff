"""Variances of sums over the mesh, estimated from few draws by using space as replication.

Given y, the variances V in places far apart are independent. So the covariance of two totals is
the sum of the covariances between each cell of the mesh and its neighbours, and leaving out the
other pairs of cells removes most of the estimate's noise.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyspde_ng.core.conditional import Conditional
from pyspde_ng.inference import controls
from pyspde_ng.inference.derivatives import Derivatives
from pyspde_ng.linalg.graph import balanced_parts

#: The field's effective degrees of freedom in a cell. Dependence reaches across two or three.
FREEDOM = 12
MOST = 500
#: With fewer cells nearly all are neighbours. Leaving the other pairs out would remove little
#: noise, and their covariance can be as large as the information in a weak direction.
FEWEST = 20


class Cells(NamedTuple):
    of_row: np.ndarray
    touching: np.ndarray  # cells × cells, with ones on the diagonal
    #: For each parameter that shifts the sites' targets, the w that makes nearly the same shift.
    stand_ins: np.ndarray

    def totals(self, derivatives: Derivatives) -> np.ndarray:
        """Cells × parameters, from each row's share of the score.

        The sites' shares of a coefficient's score are large, and cancel between neighbours, which
        would swamp a cell's total with noise from its border. Since Tᵀe = 0, adding e ∘ T w for
        any w leaves the score as it is; with the stand-ins, it moves the shares to the nodes.
        The same holds for a parameter that changes the sites' rows of T.
        """
        state, count = derivatives.state, len(self.touching)
        shares = (
            (self.of_row[rows], share) for rows, block in derivatives.terms for share in block
        )
        totals = np.column_stack([np.bincount(cell, share, count) for cell, share in shares])
        stand_ins = dict(zip(_shifting(derivatives), self.stand_ins, strict=True))
        for k, w in (stand_ins | derivatives.output_stand_ins()).items():
            totals[:, k] += np.bincount(self.of_row, state.innovation * (state.matrix @ w), count)
        # The rest of the score, log |K|'s slope, has no V in it but moves with κ. It goes by area.
        h = state.problem.h
        area = np.bincount(self.of_row[: len(h)], h / h.sum(), count)
        return totals + np.outer(area, derivatives.score - totals.sum(axis=0))

    def control_totals(self, state: Conditional) -> np.ndarray:
        """Cells × controls."""
        count, blocks = len(self.touching), controls.shares(state)
        sums = [np.bincount(self.of_row[rows], s, count) for rows, block in blocks for s in block]
        return np.reshape(sums, (-1, count)).T

    @property
    def independent(self) -> float:
        """About how many independent parts of the region an estimate of a covariance rests on."""
        return len(self.touching) ** 2 / max(float(self.touching.sum()), 1.0)

    def covariance(self, totals: np.ndarray) -> np.ndarray:
        """Of the sum over cells, from draws × cells × parameters. The divisor is draws − 1."""
        centred = totals - totals.mean(axis=0)
        return np.tensordot(centred, self.touching @ centred, ((0, 1), (0, 1))) / (len(totals) - 1)


def _shifting(derivatives: Derivatives) -> dict[int, np.ndarray]:
    """The parameters that shift the sites' targets and do nothing else, and by how much."""
    problem = derivatives.state.problem
    out: dict[int, np.ndarray] = {}
    for key, (rows, target, log_variance) in derivatives.effects.items():
        if rows.start == problem.n and np.isscalar(log_variance) and log_variance == 0:
            out |= dict(enumerate(problem.designs[key] * target, problem.blocks[key].start))
    return out


def divide(state: Conditional, most: int = MOST) -> Cells:
    """Cells that hold about equal shares of what the data say about the field."""
    n, graph, anchors = state.problem.n, state.system.graph, state.system.anchors
    freedom = np.bincount(anchors, np.maximum(state.leverage[n:], 0), n)
    count = int(np.clip(freedom.sum() / FREEDOM, 1, most))
    count, cell = count if count >= FEWEST else 1, np.zeros(n, np.int64)
    if count > 1:
        weights = np.rint(1 + 100 * n * freedom / freedom.sum()).astype(np.int64)
        cell = balanced_parts(graph, count, weights)
    member = sparse.csr_array((np.ones(n), (np.arange(n), cell)), shape=(n, count))
    shifts = np.reshape([*_shifting(Derivatives(state)).values()], (-1, len(anchors)))
    stand_ins = state.regress(np.pad(shifts, ((0, 0), (n, 0))))
    return Cells(
        np.r_[cell, cell[anchors]], np.sign((member.T @ graph @ member).toarray()), stand_ins
    )
