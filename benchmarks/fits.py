"""Converged fits on two cores with the default settings, over five seeds.

    python benchmarks/fits.py [6k] [31k]

Each time is that of the whole call to `ng.fit`. The first also starts the workers.
"""

import sys

import pandas as pd
from common import RESULTS, fit, show, timed, us_mesh

SEEDS = range(1, 6)


def main(sizes):
    for size in sizes:
        us_mesh(size)
        for noise in ("gal", "nig"):
            runs, tables = {}, []
            for seed in SEEDS:
                result, seconds = timed(fit, size, noise, seed=seed, workers=2)
                iterations = result.trace[".iteration"].max()
                runs[seed] = {
                    "seconds": seconds,
                    "iterations": iterations,
                    "converged": result.converged,
                }
                runs[seed] |= dict(result.params)
                tables.append(result.summary())
                RESULTS.mkdir(exist_ok=True)
                result.save(RESULTS / f"{size}_{noise}_{seed}.rds")
            show(f"Fits, {size}, {noise}", pd.DataFrame.from_dict(runs, "index"))
            both = pd.concat(tables).groupby(level=0, sort=False)
            mean = both.mean()
            errors = {
                "estimate": mean["estimate"],
                "se": mean["se"],
                "reported / se": mean["mc_error"] / mean["se"],
            }
            show(
                f"Errors, {size}, {noise}",
                errors | {"spread / se": both["estimate"].std() / mean["se"]},
            )


if __name__ == "__main__":
    main(sys.argv[1:] or ["6k", "31k"])
