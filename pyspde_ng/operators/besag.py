"""The operator of Riebler, Sørbye, Simpson and Rue's (2016) BYM2 model of regions.

The effect is √(1 − share) v + √share u. Here v is independent noise, and u is Besag's intrinsic
autoregression, which sums to zero on each island and is scaled to a typical variance of 1. A region
with no neighbour has a u that is independent too.
"""

import functools

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from pyspde_ng import limits
from pyspde_ng.core.block import Block
from pyspde_ng.core.operator import Values
from pyspde_ng.linalg import patterns
from pyspde_ng.linalg.cholesky import LatestFactor
from pyspde_ng.linalg.wavelets import cleaned, wavelets
from pyspde_ng.operators.effect import EffectOperator

SHARE = Block(
    "share",
    link="share",
    limits=lambda _: (1e-4, 1 - 1e-4),
    harmless=("lower", "upper"),
    needs=("sigma",),
)
MOST_FOR_PRIOR = 6000  # regions, since it takes all the eigenvalues


def _by_halves(graph: sparse.csr_array, members: np.ndarray) -> np.ndarray:
    """In an order whose halves, and their halves, are compact, so that wavelets stay local."""
    if len(members) <= 8:
        return members
    members = members[csgraph.reverse_cuthill_mckee(graph[members][:, members], True)]
    return np.concatenate(
        [_by_halves(graph, half) for half in np.split(members, [len(members) // 2])]
    )


def _typical_variances(laplacian: sparse.csr_array, island: np.ndarray) -> np.ndarray:
    """For each region, the geometric mean of the variances on its island, before any scaling."""
    size, first = np.bincount(island), np.unique(island, return_index=True)[1]
    pinned = sparse.csr_array(
        laplacian + sparse.diags_array(np.isin(np.arange(len(island)), first) * 1.0)
    )
    factor = LatestFactor(pinned := pinned.sorted_indices())
    variance = factor.inverse(pinned.data)[patterns.rows_of(pinned) == pinned.indices]
    with_mean = factor.of(pinned.data).solve(1 / size[island])
    variance += (np.bincount(island, with_mean) / size)[island] - 2 * with_mean
    logs = np.log(np.where(size[island] > 1, variance, 1.0))
    return np.exp(np.bincount(island, logs) / size)[island]


class Besag:
    """u = `basis` x, where `root` x is standard normal. `root` is square and lower triangular."""

    def __init__(self, graph: sparse.csr_array) -> None:
        """`graph` is regions × regions, with a one for each pair of neighbours."""
        island = csgraph.connected_components(graph, directed=False)[1]
        laplacian = sparse.csr_array(csgraph.laplacian(graph))
        #: What multiplies the Laplacian on each region's island.
        self.scale = _typical_variances(laplacian, island)
        members = np.split(np.argsort(island, kind="stable"), np.cumsum(np.bincount(island))[:-1])
        order = np.concatenate([_by_halves(graph, each) for each in members])
        own = [wavelets(len(each), 1) if len(each) > 1 else np.ones((1, 1)) for each in members]
        basis = sparse.csr_array(sparse.block_diag(own))[np.argsort(order)]
        alone = sparse.diags_array(1.0 * (np.diff(graph.indptr) == 0))
        self._precision = cleaned(
            basis.T @ (patterns.scaled_rows(laplacian, self.scale) + alone) @ basis
        )
        options = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
        factors = splu(self._precision.tocsc(), "MMD_AT_PLUS_A", **options)
        upper = sparse.csr_array(factors.U)
        upper = patterns.scaled_rows(upper, upper.diagonal() ** -0.5)
        self.root = cleaned(upper[::-1][:, ::-1])
        self.basis = cleaned(basis[:, np.argsort(factors.perm_c)[::-1]])

    @functools.cached_property
    def variances(self) -> np.ndarray:
        """The eigenvalues of u's covariance, with a zero for each constraint."""
        regions, nodes = self.basis.shape
        what = f"A prior on the share is asked for with {regions:,} regions"
        limits.check(regions, MOST_FOR_PRIOR, what, "Leave it out, or give it a normal one")
        return np.r_[1 / np.linalg.eigvalsh(self._precision.toarray()), np.zeros(regions - nodes)]


def distance_from_independence(variances: np.ndarray, share: float) -> tuple[float, float]:
    """Returns the root of twice the divergence from a share of zero, and its slope in the share."""
    excess = share * (variances - 1)
    distance = np.sqrt(np.sum(excess - np.log1p(excess)))
    return distance, np.sum(excess**2 / (1 + excess)) / (2 * share * distance)


class Bym2(EffectOperator):
    """Its nodes are those of v, one for each region, and then those of u."""

    blocks = (SHARE,)

    def __init__(self, regions: int, root: sparse.csr_array) -> None:
        self._matrix = cleaned(sparse.block_diag([sparse.eye_array(regions), root]))
        super().__init__(self._matrix)
        self._is_structured = np.arange(self._matrix.nnz) >= regions

    def entries(self, values: Values) -> np.ndarray:
        share = values["share"][0]
        return self._matrix.data / np.sqrt(np.where(self._is_structured, share, 1 - share))
