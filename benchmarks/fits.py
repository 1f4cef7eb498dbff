"""Converged fits with the default settings, over five seeds, and then ngme2's fit.

    python benchmarks/fits.py [6k] [31k] [gal] [nig] [alone] [YEAR-MONTH]

The month is 1997-1 by default. Times are CPU seconds of the whole call, with both chains in one
process. ngme2 takes over an hour for NIG on the 31k mesh, and never ends for GAL. It is left out by
the word `alone`, and where R does not have it. The results go into docs/performance.md.
"""

import calendar
import re
import sys

import numpy as np
import pandas as pd
import peer
from common import (
    RESULTS,
    bare_factorisation,
    cpu_timed,
    fit,
    median_and_worst,
    publish,
    show,
    stations,
    us_mesh,
)

SEEDS = range(1, 6)
SIZES, NOISES = ["6k", "31k"], ["gal", "nig"]


def ours(size, noise, month):
    """Returns the cells of its row."""
    fit(size, "gaussian", month)  # so that the data, the mesh and the kernels are loaded
    RESULTS.mkdir(exist_ok=True)
    rows, tables = {}, []
    for seed in SEEDS:
        unit = bare_factorisation(size)
        result, seconds = cpu_timed(fit, size, noise, month, seed=seed, workers=1)
        rows[seed] = {
            "seconds": seconds,
            "T": seconds / unit,
            "iterations": result.trace[".iteration"].max(),
            "converged": result.converged,
            **result.params,
        }
        tables.append(result.summary())
        if month == (1997, 1):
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
    return [
        f"{calendar.month_name[month[1]]} {month[0]}, {size}, {noise.upper()}",
        f"{runs['converged'].sum()}",
        *(median_and_worst(runs[name]) for name in ("seconds", "T")),
        median_and_worst(runs["iterations"], 4),
        f"{errors['spread / se'].max():.2f}",
    ]


def main(alone, month, sizes, noises):
    if not (beside := not alone and peer.is_installed()):
        print("Only this package is timed.")
    for size in sizes:
        for noise in noises:
            cells, seconds = ours(size, noise, month), ""
            if beside:
                theirs = peer.ngme2(stations(*month), us_mesh(size), noise)
                show(f"ngme2, {size}, {noise}", theirs)
                taken = theirs.get("cpu_seconds", np.nan)
                seconds = "unfinished" if np.isnan(taken) else f"{taken:,.0f}"
            publish("fits.py", [[*cells, seconds]])


if __name__ == "__main__":
    words = sys.argv[1:]
    months = [word for word in words if re.fullmatch(r"\d{4}-\d\d?", word)]
    if set(words) - {*SIZES, *NOISES, "alone", *months}:
        sys.exit(__doc__)
    chosen = ([word for word in words if word in known] or known for known in (SIZES, NOISES))
    main("alone" in words, tuple(map(int, [*months, "1997-1"][0].split("-"))), *chosen)
