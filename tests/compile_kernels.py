"""Fills numba's cache during the installs, so that the tests' processes do not each compile."""

import warnings

import matplotlib

import pyspde_ng as ng

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    matplotlib.use("agg")
    data = ng.datasets.us_precip_1948()[::40]
    mesh = ng.mesh_2d(data[["lon", "lat"]], (4, 10), 2, engine="builtin")
    options = {"noise": "gal", "start": {"eta": 0.1}, "max_iterations": 88, "engine": "native"}
    fit = ng.fit("precip ~ 1", data, mesh=mesh, workers=1, progress=False, **options)
    fit.predict(data, sweeps=4, workers=1)
    options |= {"max_iterations": 8, "workers": 1, "progress": False}
    bent = {"transform": "boxcox", "censored": True, "error": "nig"}
    ng.fit("precip ~ 1", data, mesh=mesh, **options | bent).loo(sweeps=4, workers=1, progress=False)
    ng.fit("precip ~ 1", data, mesh=mesh, method="plain", **options)
    ng.fit("precip ~ s(lon)", data, alpha=1.5, engine="native").plot_map()
