"""METIS against the built-in bisection on the 31k mesh, with cvxopt's CHOLMOD.

python benchmarks/partitioners.py

It needs pymetis. The two take turns, and each figure is a median in milliseconds of CPU time.
"""

import time

import numpy as np
import pandas as pd
import pymetis
from common import january, show, typical_state, us_mesh

from pyspde_ng.core.conditional import Conditional
from pyspde_ng.inference import sampler
from pyspde_ng.linalg import cholmod, dissection, graph
from pyspde_ng.linalg.cholesky import Cholesky
from pyspde_ng.linalg.threads import single_thread

TURNS = 9


def cpu_time(function, *arguments):
    start = time.process_time()
    function(*arguments)
    return 1e3 * (time.process_time() - start)


def costs(state):
    system, rng = state.system, np.random.default_rng(1)
    cholesky = Cholesky(system.gram.lower)
    values = system.gram.assemble(state.matrix.data, state.weight)
    sampler._partitions.clear()
    sampler.collapsed_sweep(state, rng, 0)
    fresh = Conditional(state.problem, state.theta, state.auxiliary)
    return {
        "factorisation": cpu_time(cholesky.factorise, values),
        "collapsed sweep": cpu_time(sampler.collapsed_sweep, fresh, rng, 1),
        "ordering": cpu_time(graph.fill_reducing_order, system.gram.lower),
        "patches": cpu_time(dissection.bisect, system.graph, sampler.PATCH_SIZE, 1),
    }


def main():
    cholmod.BINDINGS = [cholmod.CVXOPT]
    state, runs = typical_state(january(), us_mesh("31k"), "gal")[1], {}
    with single_thread():
        for module in [pymetis, None] * TURNS:
            graph.pymetis = module
            runs.setdefault(graph.partitioner(), []).append(costs(state))
    show("Partitioners", {name: pd.DataFrame(rows).median() for name, rows in runs.items()})


if __name__ == "__main__":
    main()
