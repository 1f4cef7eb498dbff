"""Sparse patterns as METIS graphs."""

import numpy as np
import pymetis
from scipy import sparse


def metis_graph(pattern: sparse.sparray) -> pymetis.CSRAdjacency:
    """The graph with an edge for each entry below the diagonal."""
    below = sparse.tril(pattern, -1)
    below.data = np.ones(below.nnz)
    graph = sparse.csr_array(below + below.T)
    return pymetis.CSRAdjacency(graph.indptr.astype(np.int64), graph.indices.astype(np.int64))
