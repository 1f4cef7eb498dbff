"""The cost of each step on the 31k mesh, in bare factorisations T.

python benchmarks/kernels.py [steps] [gaussian]
"""

import sys

import numpy as np
from common import (
    bare_factorisation,
    fit,
    january,
    median_time,
    show,
    timed,
    typical_state,
    us_mesh,
)

import r_bridge
from pyspde_ng.core.conditional import Conditional
from pyspde_ng.inference import cells, chain, sampler, steps


def costs(noise):
    state = typical_state(january(), us_mesh("31k"), noise)[1]
    problem, rng = state.problem, np.random.default_rng(1)
    region, division = steps.bounds_for(problem, np.ones(problem.size, bool)), cells.divide(state)
    start = chain.Chain(state.theta, state.auxiliary, 0 * state.theta, rng, 0)
    information = chain.iterate(problem, region, division, start, chain.HOLD, None).information

    def fresh():
        return Conditional(problem, state.theta, state.auxiliary)

    def iterate(mode):
        return lambda: chain.iterate(problem, region, division, start, mode, information)

    cholesky = state.system.cholesky
    values = state.system.gram.assemble(state.matrix.data, state.weight)
    seconds = {
        "T": bare_factorisation("31k"),
        "our factorisation": median_time(lambda: cholesky.factorise(values)),
        "selected inverse": median_time(cholesky.selected_inverse),
        "Gibbs sweep": median_time(lambda: sampler.gibbs_sweep(fresh(), rng)),
        "exact score and controls": median_time(iterate(chain.HOLD)),
        "exact score and a step in θ": median_time(iterate(chain.SEARCH)),
        "collapsed sweep": median_time(lambda: sampler.collapsed_sweep(fresh(), rng, 0)),
        "all of an iteration": median_time(
            lambda: chain.advance(problem, region, division, start, chain.HOLD, 8), 1
        )
        / 8,
    }
    return {
        f"{noise} ms": {name: 1e3 * value for name, value in seconds.items()},
        f"{noise} T": {name: value / seconds["T"] for name, value in seconds.items()},
    }


def each_step():
    show("Steps", costs("nig") | costs("gal"))


def gaussian():
    unit, rows = bare_factorisation("31k"), {}
    for engine in ["native"] + ["inla"] * r_bridge.available("INLA"):
        fit("6k", "gaussian", engine=engine)
        result, seconds = timed(fit, "31k", "gaussian", engine=engine)
        rows[engine] = {"seconds": seconds, "T": seconds / unit, **result.params}
    show("Gaussian fit", rows)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["steps", "gaussian"]:
        {"steps": each_step, "gaussian": gaussian}[part]()
