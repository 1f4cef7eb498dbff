"""The pattern of T, which has blockdiag(K₁, …, K_m) above [A₁R₁ … A_mR_m], and its analysis."""

import functools
import threading
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from pyspde_ng.core.component import Component
from pyspde_ng.core.operator import BoundOperator
from pyspde_ng.core.problem import Problem
from pyspde_ng.linalg import dissection, patterns
from pyspde_ng.linalg.cholesky import Cholesky
from pyspde_ng.linalg.gram import Gram
from pyspde_ng.linalg.pieces import GramOfPieces, Pieces

#: A node of a term that is tied to more nodes than this acts on the whole region.
HUB = 100
PIECE = 16  # the most nodes in one piece of a wide row


class Part:
    """One component's share of T."""

    nodes: slice
    entries: slice  # where K lies among the entries of T
    site_entries: np.ndarray  # the same for A R

    def __init__(self, component: Component) -> None:
        self.operator = component.make_operator(component.elements)
        self._basis, nodes = component.weighted_basis, len(component.h)
        if self.operator.pattern.shape != (nodes, nodes):
            shape = self.operator.pattern.shape
            raise ValueError(f"K must be square, with a row for each of {nodes} nodes, not {shape}")
        output = self.operator.output_pattern
        self.site_pattern = (
            patterns.ones_on(self._basis)
            if output is None
            else patterns.product([self._basis, output])
        )

    @functools.cached_property
    def output_to_sites(self) -> sparse.csr_array:
        """The linear map from the entries of R to those of A R."""
        basis, output = self._basis, self.operator.output_pattern
        assert output is not None
        met = patterns.on(output, np.arange(output.nnz))[basis.indices]
        source = patterns.rows_of(met)
        place = patterns.places(self.site_pattern, patterns.rows_of(basis)[source], met.indices)
        shape = self.site_pattern.nnz, output.nnz
        return sparse.csr_array((basis.data[source], (place, met.data)), shape)

    def in_rows(self, rows: slice) -> slice:
        """Where those rows lie among the entries of A R."""
        return slice(*self.site_pattern.indptr[[rows.start, rows.stop]].tolist())

    def at_sites(self, bound: BoundOperator) -> np.ndarray:
        """The entries of A R."""
        if self.operator.output_pattern is None:
            return self._basis.data
        return self.output_to_sites @ bound.output


class System:
    """It holds one factorisation at a time, and `holder` says whose that is."""

    def __init__(self, problem: Problem) -> None:
        self.layout, self._probes = problem.layout, problem.probes
        self.parts = parts = [Part(component) for component in problem.operated]
        self._components, self._nodes = problem.components, problem.nodes
        self._submodels = problem.observation.submodel_of_rows
        above = patterns.diagonal_blocks([part.operator.pattern for part in parts])
        below = patterns.side_by_side([part.site_pattern for part in parts])
        self.pattern = sparse.vstack([above, below], format="csr")
        ends = np.cumsum([len(component.h) for component in problem.operated]).tolist()
        for part, nodes in zip(parts, map(slice, [0, *ends], ends), strict=True):
            own = (below.indices >= nodes.start) & (below.indices < nodes.stop)
            part.nodes, part.site_entries = nodes, above.nnz + np.flatnonzero(own)
            part.entries = slice(above.indptr[nodes.start], above.indptr[nodes.stop])
        self.holder: object = None
        #: Which rows of T average over a large area.
        self.wide = np.r_[np.zeros(problem.n, bool), problem.are_wide(self._sites)]

    @property
    def _sites(self) -> sparse.csr_array:
        return patterns.ones_on(patterns.side_by_side([c.basis for c in self._components]))

    @functools.cached_property
    def _clusters(self) -> np.ndarray:
        """Each node's, in an order that keeps neighbours together."""
        return dissection.bisect(self.neighbours, PIECE, 1)[0]

    @functools.cached_property
    def pieces(self) -> Pieces | None:
        """T as it is factorised, if it has wide rows."""
        return Pieces(self.pattern, self.wide, self._clusters) if self.wide.any() else None

    @functools.cached_property
    def neighbours(self) -> sparse.csr_array:
        """Which nodes are neighbours within their own field."""
        return patterns.diagonal_blocks([part.operator.graph for part in self.parts])

    @functools.cached_property
    def ties(self) -> sparse.csr_array:
        """The joint graph, in which a site also ties the different components' nodes around it.

        A wide row ties its nodes by one path through them.
        """
        wide = self.wide[self.pattern.shape[1] :]
        sites = self._sites[~wide]
        ties = (
            patterns.diagonal_blocks([part.operator.ties for part in self.parts]) + sites.T @ sites
        )
        if wide.any():
            row, node = self._sites[wide].nonzero()
            node, step = node[np.lexsort((self._clusters[node], row))], np.diff(row) == 0
            ends = node[:-1][step], node[1:][step]
            path = sparse.csr_array((np.ones(step.sum()), ends), ties.shape)
            ties = ties + path + path.T
        return patterns.ones_on(sparse.csr_array(ties).sorted_indices())

    @functools.cached_property
    def graph(self) -> sparse.csr_array:
        """The graph that patches and cells are cut from.

        It lacks the ties of hubs, such as a spline's coefficients, which would join all places.
        """
        ties, parts = self.ties, [np.full(len(c.h), c.is_field) for c in self._components]
        local = np.concatenate(parts) | (np.diff(ties.indptr) <= HUB)
        if local.all():
            return ties
        only = sparse.diags_array(local.astype(float))
        kept = sparse.csr_array(only @ ties @ only + self.neighbours)
        kept.eliminate_zeros()
        return patterns.ones_on(kept.sorted_indices())

    @functools.cached_property
    def placement(self) -> sparse.csr_array:
        """Sites × nodes: where each site lies in the largest mesh, or else the largest term, of
        each submodel."""
        first, *others = map(self._placement, range(self._submodels.max() + 1))
        return sum(others, first)

    def _placement(self, submodel: int) -> sparse.csr_array:
        component = max(self._components, key=lambda c: (c.enters(submodel), c.is_field, len(c.h)))
        basis = component.basis if component.is_field else _most_local(component.basis)
        basis = patterns.in_rows(basis, self._submodels == submodel)
        index = basis.indices + self._nodes[component.name].start
        return sparse.csr_array(
            (basis.data, index, basis.indptr), (basis.shape[0], self.pattern.shape[1])
        )

    @property
    def anchors(self) -> np.ndarray:
        """The node whose patch or cell each site shares."""
        return patterns.first_columns(self.placement)

    def output(self, entries: Sequence[np.ndarray] | None = None) -> sparse.csr_array:
        """R of all components, from each one's entries; with none, its pattern."""
        blocks = []
        for k, part in enumerate(self.parts):
            if (pattern := part.operator.output_pattern) is None:
                blocks.append(sparse.eye_array(part.nodes.stop - part.nodes.start, format="csr"))
            else:
                blocks.append(pattern if entries is None else patterns.on(pattern, entries[k]))
        return patterns.diagonal_blocks(blocks)

    @functools.cached_property
    def gram(self) -> Gram:
        more = None
        if self._probes is not None:
            output = self.output()
            wanted = patterns.product([sparse.csr_array(output.T), self._probes, output])
            more = wanted + wanted.T
        return GramOfPieces(self.pieces, more) if self.pieces else Gram(self.pattern, more)

    @functools.cached_property
    def cholesky(self) -> Cholesky:
        return Cholesky(self.gram.lower)

    def solve(self, b: np.ndarray) -> np.ndarray:
        """Q̂⁻¹ of a vector, or of each row of a matrix, by the factorisation that it holds."""
        if not self.pieces:
            return self.cholesky.solve(b)
        padded = np.concatenate([b, np.zeros((*b.shape[:-1], self.pieces.links))], axis=-1)
        return self.cholesky.solve(padded)[..., : b.shape[-1]]

    def log_determinant(self, weight: np.ndarray) -> float:
        """Of the Q̂ whose factorisation it holds, which has those weights."""
        links = self.pieces.log_determinant(weight) if self.pieces else 0.0
        return self.cholesky.log_determinant - links

    def matrix(
        self, operators: Sequence[BoundOperator], multipliers: Sequence[np.ndarray | float]
    ) -> sparse.csr_array:
        """`multipliers` are those of each part's entries at the sites."""
        entries = np.empty(self.pattern.nnz)
        for part, bound, multiplier in zip(self.parts, operators, multipliers, strict=True):
            entries[part.entries] = bound.entries
            entries[part.site_entries] = multiplier * part.at_sites(bound)
        return patterns.on(self.pattern, entries)


def _most_local(basis: sparse.csr_array) -> sparse.csr_array:
    """A one in each row that is not empty, at the node of that row which the fewest rows share."""
    rows, uses = patterns.rows_of(basis), np.bincount(basis.indices, minlength=basis.shape[1])
    filled = np.flatnonzero(np.diff(basis.indptr))
    chosen = basis.indices[np.lexsort((uses[basis.indices], rows))[basis.indptr[filled]]]
    return sparse.csr_array((np.ones(len(filled)), (filled, chosen)), basis.shape)


_recent = threading.local()


def system_for(problem: Problem) -> System:
    """This thread's system for the problem's layout, kept until another one is asked for."""
    if not hasattr(_recent, "system") or _recent.system.layout != problem.layout:
        vars(_recent).clear()
        _recent.system = System(problem)
    return _recent.system


def bind_operators(problem: Problem, theta: np.ndarray) -> list[BoundOperator]:
    out = []
    for component, part in zip(problem.operated, system_for(problem).parts, strict=True):
        keys = {block.name: component.key(block.name) for block in part.operator.blocks}
        keys = {name: key for name, key in keys.items() if key in problem.blocks}
        coefficients = {name: theta[problem.blocks[key]] for name, key in keys.items()}
        designs = {name: problem.design_in(component, name) for name in keys}
        out.append(part.operator.bind(coefficients, designs))
    return out


def multipliers(problem: Problem, theta: np.ndarray) -> list[np.ndarray | float]:
    """Returns what the loadings do to each part's entries at the sites."""
    out: list[np.ndarray | float] = []
    for component, part in zip(problem.operated, system_for(problem).parts, strict=True):
        own = np.ones(part.site_pattern.nnz * bool(component.loadings))
        for loading in component.loadings:
            own[part.in_rows(loading.rows)] = problem.multiplier(theta, loading)
        out.append(own if component.loadings else 1.0)
    return out
