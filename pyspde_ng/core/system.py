"""The pattern of T, which has blockdiag(K₁, …, K_m) above [A₁R₁ … A_mR_m], and its analysis."""

import functools
import threading
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from pyspde_ng.core.component import Component
from pyspde_ng.core.operator import BoundOperator
from pyspde_ng.core.problem import Problem
from pyspde_ng.linalg import patterns
from pyspde_ng.linalg.cholesky import Cholesky
from pyspde_ng.linalg.gram import Gram


class Part:
    """One component's share of T."""

    nodes: slice
    entries: slice  # where K lies among the entries of T
    site_entries: np.ndarray  # the same for A R

    def __init__(self, component: Component) -> None:
        self.operator = component.make_operator(component.elements)
        self._basis = component.weighted_basis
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

    def at_sites(self, bound: BoundOperator) -> np.ndarray:
        """The entries of A R."""
        if self.operator.output_pattern is None:
            return self._basis.data
        return self.output_to_sites @ bound.output


class System:
    """It holds one factorisation at a time, and `holder` says whose that is."""

    def __init__(self, problem: Problem) -> None:
        self.layout, self._probes = problem.layout, problem.probes
        self.parts = parts = [Part(component) for component in problem.components]
        self._bases = [component.basis for component in problem.components]
        above = patterns.diagonal_blocks([part.operator.pattern for part in parts])
        below = patterns.side_by_side([part.site_pattern for part in parts])
        self.pattern = sparse.vstack([above, below], format="csr")
        for part, nodes in zip(parts, problem.nodes.values(), strict=True):
            own = (below.indices >= nodes.start) & (below.indices < nodes.stop)
            part.nodes, part.site_entries = nodes, above.nnz + np.flatnonzero(own)
            part.entries = slice(above.indptr[nodes.start], above.indptr[nodes.stop])
        self.holder: object = None

    @functools.cached_property
    def neighbours(self) -> sparse.csr_array:
        """Which nodes are neighbours within their own field."""
        return patterns.diagonal_blocks([part.operator.graph for part in self.parts])

    @functools.cached_property
    def graph(self) -> sparse.csr_array:
        """The joint graph, in which a site also ties the different fields' nodes around it."""
        sites = patterns.ones_on(patterns.side_by_side(self._bases))
        return patterns.ones_on(
            sparse.csr_array(self.neighbours + sites.T @ sites).sorted_indices()
        )

    @functools.cached_property
    def placement(self) -> sparse.csr_array:
        """Sites × nodes: where each site lies in the mesh that has the most nodes."""
        part, basis = max(zip(self.parts, self._bases, strict=True), key=lambda p: p[1].shape[1])
        index, shape = basis.indices + part.nodes.start, (basis.shape[0], self.pattern.shape[1])
        return sparse.csr_array((basis.data, index, basis.indptr), shape)

    @property
    def anchors(self) -> np.ndarray:
        """The node whose patch or cell each site shares."""
        return self.placement.indices[self.placement.indptr[:-1]]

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
        if self._probes is None:
            return Gram(self.pattern)
        output = self.output()
        wanted = patterns.product([sparse.csr_array(output.T), self._probes, output])
        return Gram(self.pattern, wanted + wanted.T)

    @functools.cached_property
    def cholesky(self) -> Cholesky:
        return Cholesky(self.gram.lower)

    def matrix(self, operators: Sequence[BoundOperator]) -> sparse.csr_array:
        entries = np.empty(self.pattern.nnz)
        for part, bound in zip(self.parts, operators, strict=True):
            entries[part.entries], entries[part.site_entries] = bound.entries, part.at_sites(bound)
        return patterns.on(self.pattern, entries)


_recent = threading.local()


def system_for(problem: Problem) -> System:
    """This thread's system for the problem's layout, kept until another one is asked for."""
    if not hasattr(_recent, "system") or _recent.system.layout != problem.layout:
        vars(_recent).clear()
        _recent.system = System(problem)
    return _recent.system


def bind_operators(problem: Problem, theta: np.ndarray) -> list[BoundOperator]:
    out = []
    for component, part in zip(problem.components, system_for(problem).parts, strict=True):
        keys = {block.name: component.key(block.name) for block in part.operator.blocks}
        coefficients = {name: theta[problem.blocks[key]] for name, key in keys.items()}
        designs = {name: problem.designs[key] for name, key in keys.items()}
        out.append(part.operator.bind(coefficients, designs))
    return out
