"""Calls that version 1 computed otherwise than today, and whose files must still serve.

`python -m released.corrected FOLDER`, run in tests/ with that release installed, records them.
"""

import sys
import warnings
from pathlib import Path

import pyspde_ng as ng

SAVED = Path(__file__).with_name("version_1")
DATA, MESH = ng.read_table(SAVED / "input.rds"), ng.read_mesh(SAVED / "input.rds")
QUIET = {"mesh": MESH, "engine": "native", "workers": 1, "progress": False}
SUM = "z ~ I((a > 2) + (b > 0))"
AWKWARD = DATA.assign(g=DATA.g.astype(str).replace("top", "_v0_"), **{".chain": DATA.x})


def resume_far_from_zero(path, iterations):
    far = DATA.assign(z=DATA.z + 980_000)
    options = {"noise": "nig", "start": {"eta": 0.5}, "max_iterations": iterations}
    return ng.fit("z ~ a", far, checkpoint=path, **QUIET | options)


def fit_many(folder):
    return ng.fit_many(SUM, {"sum": DATA}, folder, **QUIET)


def record(folder):
    fitted = ng.fit(f"{SUM} + g + .chain + a:I(b > 1) + (1 + y):k", AWKWARD, **QUIET)
    fitted.save(folder / "formula.rds")
    ng.write_rds(fitted.predict(AWKWARD[:8]), folder / "prediction.rds")
    resume_far_from_zero(folder / "checkpoint.rds", 8)
    fit_many(folder)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    record(Path(sys.argv[1]))
