import os
import subprocess
import sys
from importlib.resources import files

import pytest
from resources import require_r

import pyspde_ng as ng
from pyspde_ng.cli import main


def rscript(code, *arguments, folder):
    environment = os.environ | {"RETICULATE_PYTHON": sys.executable}
    environment.pop("R_SESSION_INITIALIZED", None)
    command = [
        "Rscript",
        "-e",
        f"a <- commandArgs(TRUE); source(a[1]); {code}",
        *map(str, arguments),
    ]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def reader(capsys):
    require_r()
    main(["doctor", "--r-file"])
    return capsys.readouterr().out.strip()


def test_plain_r_prints_and_plots_a_fit(reader, tmp_path):
    data = ng.datasets.us_precip_1948().sample(150, random_state=0)
    mesh = ng.mesh_2d(data[["lon", "lat"]], max_edge=(5, 12), cutoff=2, engine="builtin")
    fit = ng.fit("precip ~ 1", data, mesh=mesh, transform="sqrt", engine="native")
    fit.save(tmp_path / "fit.rds")
    code = (
        "options(warn = 2); fit <- read_pyspde('fit.rds'); print(fit); print(summary(fit)); "
        "pdf('%d.pdf', onefile = FALSE); for (w in c('data', 'trace', 'mesh')) plot(fit, w); "
        "cat(sprintf('%.12g', coef(fit)[['kappa']]))"
    )
    printed = rscript(code, reader, folder=tmp_path)
    assert "precip ~ 1: gaussian noise, sqrt transform" in printed
    assert "mc_error" in printed
    assert float(printed.split()[-1]) == pytest.approx(fit.params["kappa"])
    assert len(list(tmp_path.glob("*.pdf"))) == 3


def test_r_refuses_other_files_and_newer_formats(reader, tmp_path):
    code = (
        "for (x in list(cars, list(format = 'pyspde_ng_fit', format_version = 4))) { "
        "saveRDS(x, 'x.rds'); cat(try(read_pyspde('x.rds'), silent = TRUE)) }"
    )
    printed = rscript(code, reader, folder=tmp_path)
    assert "is not a pyspde-ng fit" in printed
    assert "has format version 4" in printed


def test_reticulate_fits_on_an_fmesher_mesh_in_worker_processes(tmp_path):
    require_r("reticulate", "fmesher")
    code = (
        "stopifnot(is.data.frame(predictions), from_pyspde(fit$mesh)$n == mesh$n, "
        "abs(predictions$mean - sites$rain[1:5]) < 1.5, "
        "from_pyspde(ng$fit('rain ~ 1', to_pyspde(sites), mesh = fit$mesh)$engine) == 'native'); "
        "cat(rownames(parameters))"
    )
    printed = rscript(code, files("pyspde_ng") / "R/reticulate_example.R", folder=tmp_path)
    assert printed.endswith("kappa sigma mu eta sigma_eps Intercept")


def test_reticulate_keeps_integer_na_row_names_and_the_fit(reader, tmp_path):
    require_r("reticulate")
    code = """ng <- reticulate::import("pyspde_ng", convert = FALSE); set.seed(1)
    d <- data.frame(x = runif(60), y = runif(60), elev = sample(50L, 60, TRUE))
    d$z <- sin(5 * d$x) + d$elev / 10 + rnorm(60, 0, 0.2); d$elev[3] <- NA
    for (table in list(d, as.list(d), to_pyspde(d))) {
      fit <- ng$fit("z ~ elev", table)
      stopifnot(nrow(from_pyspde(fit$data)) == 59)
      stopifnot(abs(from_pyspde(fit$params)[["elev"]] - 0.1) < 0.02)
    }
    saveRDS(from_pyspde(fit), "fit.rds"); again <- to_pyspde(readRDS("fit.rds"))
    stopifnot(identical(from_pyspde(again$params), from_pyspde(fit$params)))
    path <- tempfile(fileext = ".rds"); invisible(fit$save(path))
    cat(rownames(from_pyspde(fit$data))[1:3], rownames(readRDS(path)$data)[1:3])"""
    assert rscript(code, reader, folder=tmp_path).endswith("1 2 4 1 2 4")
