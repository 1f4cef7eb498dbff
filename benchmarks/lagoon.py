"""The Ciénaga Grande de Santa Marta, a lagoon in Colombia, with and without its shore as a barrier.

PYSPDE_NG_EXAMPLES names the folder with cienaga.rda and cienaga.border.rda. The same 114 sites were
measured twice, and each survey gets its own field. Both models use the same triangles.
"""

import os
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
from common import RESULTS, show

import pyspde_ng as ng

FOLDER = Path(os.environ["PYSPDE_NG_EXAMPLES"])
data, shore = (ng.read_table(FOLDER / f"{name}.rda") for name in ("cienaga", "cienaga.border"))
with_shore = ng.mesh_2d(
    data[["East", "North"]], (900, 8000), offset=30_000, boundary=shore, barrier="outside"
)
meshes = {"open": replace(with_shore, barrier=None), "barrier": with_shore}

figure, panels = plt.subplots(3, 2, figsize=(11, 13), layout="constrained")
tables = {}
for response, row in zip(("temp", "oxyg", "depth"), panels, strict=True):
    formula, options = f"{response} ~ factor(measurement)", {"replicate": "measurement"}
    fits = {
        k: ng.fit(formula, data, mesh=mesh, engine="native", **options)
        for k, mesh in meshes.items()
    }
    tables[response] = ng.compare(fits, folds="loo", progress=False).assign(
        log_likelihood=pd.Series({name: fit.log_likelihood for name, fit in fits.items()}),
        range=pd.Series({k: f.summary("matern").loc["range", "estimate"] for k, f in fits.items()}),
    )
    for (name, fit), ax in zip(fits.items(), row, strict=True):
        fit.plot_map(ax=ax, outline=shore).set_title(name)
show("Lagoon", pd.concat(tables))
figure.savefig(RESULTS / "lagoon.png", dpi=80)
