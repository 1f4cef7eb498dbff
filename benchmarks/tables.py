"""read_table against pandas.read_csv: `python tables.py [ROWS ...]`.

Each reading has a process of its own, and the two readers take turns. A figure is the median of
five. Memory is the growth of the process's peak.
"""

import resource
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd
from common import show

import pyspde_ng as ng

FORMS = {
    "numbers": ["lon", "lat", "elev", "precip"],
    "ids and dates": ["id", "date", "lon", "lat", "elev", "precip"],
    "traces": ["id", "date", "lon", "lat", "elev", "rain"],
    "distinct ids": ["key", "lon", "lat", "elev", "precip"],
}


def write(path, rows, columns):
    """Daily rows for a thousand stations, a million at a time."""
    rng = np.random.default_rng(0)
    for start in range(0, rows, 10**6):
        row = np.arange(start, min(start + 10**6, rows))
        precip = rng.gamma(0.5, 8, len(row)).round(1)
        table = pd.DataFrame(
            {
                "key": np.char.add("P", row.astype(str)),
                "id": np.char.zfill((row % 1000).astype(str), 6),
                "date": np.datetime64("1980-01-01") + row // 1000,
                "lon": rng.uniform(-125, -67, len(row)).round(4),
                "lat": rng.uniform(25, 49, len(row)).round(4),
                "elev": rng.integers(0, 3000, len(row)),
                "precip": precip,
                "rain": np.where(precip == 0.1, "T", precip.astype(str)),
            }
        )
        table[columns].to_csv(path, index=False, mode="a" if start else "w", header=not start)


def measure(name, path):
    """Seconds and megabytes."""
    reader = {"pandas": pd.read_csv, "read_table": ng.read_table}[name]
    warnings.simplefilter("ignore")
    before, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, perf_counter()
    reader(path)
    seconds = perf_counter() - start
    return seconds, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024


def apart(function, *arguments):
    with ProcessPoolExecutor(1, get_context("fork")) as pool:
        return pool.submit(function, *arguments).result()


def compare(path):
    runs = [[apart(measure, name, path) for name in ("pandas", "read_table")] for _ in range(5)]
    (theirs, their_memory), (ours, our_memory) = np.median(runs, axis=0)
    return {
        "file MB": path.stat().st_size / 2**20,
        "pandas s": theirs,
        "read_table s": ours,
        "ratio": ours / theirs,
        "pandas MB": their_memory,
        "read_table MB": our_memory,
    }


if __name__ == "__main__":
    results = {}
    with tempfile.TemporaryDirectory() as folder:
        for rows in map(int, sys.argv[1:] or (10**6, 10**7)):
            for form, columns in FORMS.items():
                apart(write, path := Path(folder, "table.csv"), rows, columns)
                results[form, rows] = compare(path)
    show("Reading tables", pd.DataFrame(results).T)
