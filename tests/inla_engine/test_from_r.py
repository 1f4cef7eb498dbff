"""The INLA engine from the R package, with a Python that has no rpy2, as `spde_setup()` makes."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from inla_engine.catalogue import DATA, NONE, oracle
from resources import require_r

import pyspde_ng as ng

SOURCE = Path(__file__).parents[2] / "r_package"


def test_r_fits_by_inla_with_no_rpy2(tmp_path):
    require_r("INLA", "generics")
    command = ["R", "CMD", "INSTALL", "--no-docs", "--no-byte-compile", "-l", tmp_path, SOURCE]
    subprocess.run(command, check=True, capture_output=True)
    (tmp_path / "sitecustomize.py").write_text("import sys\nsys.modules['rpy2'] = None\n")
    ng.write_rds(DATA, tmp_path / "d.rds")
    code = """library(pyspdeng); d <- readRDS("d.rds")
    fit <- spde_fit(count ~ a + (1 | g), d, spatial = FALSE, family = "poisson", engine = "inla",
                    priors = list(g.sd = c(1, 0.05)))
    saveRDS(fit, "fit.rds")
    smaller <- update(fit, . ~ . - a)
    cat(fit$engine, smaller$engine, vcov(fit)["Intercept", "a"])"""
    variables = {"RETICULATE_PYTHON": sys.executable} | {
        name: os.pathsep.join(filter(None, [str(tmp_path), os.environ.get(name)]))
        for name in ("R_LIBS", "PYTHONPATH")
    }
    done = subprocess.run(
        ["Rscript", "-e", code],
        cwd=tmp_path,
        env=os.environ | variables,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    options = NONE | {"family": "poisson", "priors": {"g.sd": (1, 0.05)}}
    own = ng.fit(**oracle.arguments("count ~ a + (1 | g)", options), data=DATA, engine="inla")
    *engines, covariance = done.stdout.split()
    assert engines == ["inla", "inla"]
    assert float(covariance) == pytest.approx(own._result.covariance[1, 2], rel=0.01)
    assert ng.load(tmp_path / "fit.rds").params.to_dict() == pytest.approx(
        own.params.to_dict(), 1e-3
    )
