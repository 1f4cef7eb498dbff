"""Converged fits on two cores with the default settings, over five seeds, and then ngme2's fit.

    python benchmarks/fits.py [6k] [31k] [gal] [nig] [alone]

Each of our times is that of the whole call to `ng.fit`. The first also starts the workers. ngme2
takes over half an hour for NIG on the 31k mesh, and never ends for GAL. It is left out by the word
`alone`, and where R does not have it.
"""

import sys

import numpy as np
import pandas as pd
import peer
from common import RESULTS, bare_factorisation, fit, january, show, timed, us_mesh

SEEDS = range(1, 6)
SIZES, NOISES = ["6k", "31k"], ["gal", "nig"]


def ours(size, noise):
    us_mesh(size)
    RESULTS.mkdir(exist_ok=True)
    rows, tables, units = {}, [], []
    for seed in SEEDS:
        units.append(bare_factorisation(size))
        result, seconds = timed(fit, size, noise, seed=seed, workers=2)
        rows[seed] = {
            "seconds": seconds,
            "iterations": result.trace[".iteration"].max(),
            "converged": result.converged,
            **result.params,
        }
        tables.append(result.summary())
        result.save(RESULTS / f"{size}_{noise}_{seed}.rds")
    runs = pd.DataFrame.from_dict(rows, "index")
    show(f"Fits, {size}, {noise}", runs)

    both = pd.concat(tables).groupby(level=0, sort=False)
    mean = both.mean()
    errors = {
        "estimate": mean["estimate"],
        "se": mean["se"],
        "reported / se": mean["mc_error"] / mean["se"],
        "spread / se": both["estimate"].std() / mean["se"],
    }
    show(f"Errors, {size}, {noise}", errors)
    return {
        "median seconds": runs["seconds"].median(),
        "least": runs["seconds"].min(),
        "most": runs["seconds"].max(),
        "T, ms": 1e3 * (unit := np.median(units)),
        "median T": runs["seconds"].median() / unit,
        "most T": runs["seconds"].max() / unit,
        "converged": runs["converged"].sum(),
        "spread / se": errors["spread / se"].max(),
    }


def main(alone, sizes, noises):
    if not (beside := not alone and peer.is_installed()):
        print("Only this package is timed.")
    rows = {}
    for size in sizes:
        for noise in noises:
            row = rows[size, noise] = ours(size, noise)
            if beside:
                theirs = peer.ngme2(january(), us_mesh(size), noise)
                show(f"ngme2, {size}, {noise}", theirs)
                row["ngme2 seconds"] = theirs["wall_seconds"]
                row["ratio"] = theirs["wall_seconds"] / row["median seconds"]
    show("Side by side", pd.DataFrame.from_dict(rows, "index"))


if __name__ == "__main__":
    words = sys.argv[1:]
    if set(words) - {*SIZES, *NOISES, "alone"}:
        sys.exit(__doc__)
    chosen = ([word for word in words if word in known] or known for known in (SIZES, NOISES))
    main("alone" in words, *chosen)
