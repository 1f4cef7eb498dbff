"""An operator from outside the package, whose K is not symmetric."""

import numpy as np

from pyspde_ng.core.block import Block
from pyspde_ng.core.operator import Operator
from pyspde_ng.linalg.patterns import rows_of
from pyspde_ng.operators.matern import KAPPA


class Advected(Operator):
    """κ² C + G, in which a node leans more on its lower-numbered neighbours than on the others."""

    blocks = (KAPPA, Block("lean", limits=lambda scales: (-0.9, 0.9)))
    symmetric = False

    def entries(self, values):
        graph, stiffness = self.graph, self.elements.stiffness.data
        flow = values["lean"] * np.sign(rows_of(graph) - graph.indices) * stiffness
        entries = stiffness + flow
        entries[self.diagonal] += values["kappa"] ** 2 * self.elements.h
        entries[self.diagonal] -= np.add.reduceat(flow, graph.indptr[:-1])
        return entries

    @staticmethod
    def dense_extra(component, values):
        """What it adds to κ² C + G, for the tests' dense algebra."""
        g = component.elements.stiffness.toarray()
        flow = values["lean"] * (np.tril(g, -1) - np.triu(g, 1))
        return flow - np.diag(flow.sum(axis=1))
