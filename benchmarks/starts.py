"""GAL on January 1997 from three distant starts, the paper's and ngme2's estimates among them.

python benchmarks/starts.py [6k|31k]
"""

import sys

import pandas as pd
from common import fit, show

STARTS = {
    "the paper's": {"kappa": 1.5, "sigma": 299, "mu": 193, "eta": 3.6, "sigma_eps": 23.4},
    "ngme2's": {"kappa": 0.18, "sigma": 170, "mu": 6, "eta": 1.36, "sigma_eps": 30.5},
    "rough": {"kappa": 4, "sigma": 2000, "mu": -100, "eta": 0.01, "sigma_eps": 10},
}

if __name__ == "__main__":
    columns = {}
    for name, start in STARTS.items():
        result = fit(sys.argv[1] if sys.argv[1:] else "6k", "gal", start=start)
        run = pd.Series(
            {"iterations": result.trace[".iteration"].max(), "converged": result.converged}
        )
        columns[name] = pd.concat([result.params, run])
    show("Starts", columns | {"se": result.summary()["se"]})
