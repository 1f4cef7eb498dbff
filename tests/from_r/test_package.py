"""What the tests in r_package cannot see: other processes, signals, and files in Python."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
from resources import require_r

import pyspde_ng as ng

SOURCE = Path(__file__).parents[2] / "r_package"
STATIONS = """library(pyspdeng); set.seed(1)
d <- data.frame(x = runif(80), y = runif(80), g = gl(2, 40), row.names = paste0("s", 1:80))
d$z <- sin(5 * d$x) + rnorm(80, 0, 0.2)
"""
posix = pytest.mark.skipif(os.name != "posix", reason="it uses POSIX signals")


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    require_r("generics", "nlme")
    library = tmp_path_factory.mktemp("library")
    command = ["R", "CMD", "INSTALL", "--no-docs", "--no-byte-compile", "-l", library, SOURCE]
    subprocess.run(command, check=True, capture_output=True)
    libraries = os.pathsep.join(filter(None, [str(library), os.environ.get("R_LIBS")]))
    return os.environ | {"R_LIBS": libraries, "RETICULATE_PYTHON": sys.executable}


def run(code, environment, folder):
    command = ["Rscript", "-e", code]
    done = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_fits_pass_between_r_sessions_and_python(environment, tmp_path):
    first = """d$z[3] <- NA; fit <- spde_fit(z ~ g, d); expected <- predict(fit, d)
    saveRDS(fit, "r.rds"); saveRDS(d, "d.rds"); saveRDS(expected, "expected.rds"); save.image()"""
    run(STATIONS + first, environment, tmp_path)
    data, fit = ng.read_table(tmp_path / "d.rds"), ng.load(tmp_path / "r.rds")
    assert list(fit.data.index[:3]) == ["s1", "s2", "s4"]
    np.testing.assert_array_equal(fit.predict(data), ng.read_table(tmp_path / "expected.rds"))
    assert ng.load(tmp_path / ".RData").params.equals(fit.params)

    theirs = ng.fit("z ~ g", data.dropna(), mesh=fit.mesh, engine="native")
    theirs.save(tmp_path / "python.rds")
    ng.write_rds(theirs.predict(data), tmp_path / "predicted.rds")
    second = """library(pyspdeng); load(".RData"); theirs <- readRDS("python.rds")
    stopifnot(identical(predict(fit, d), expected),
              all.equal(predict(theirs, d), readRDS("predicted.rds")),
              all.equal(coef(update(theirs, . ~ 1)), coef(update(fit, . ~ 1, mesh = fit$mesh))))
    cat(rownames(read_pyspde("python.rds")$data)[1:3])"""
    assert run(second, environment, tmp_path) == "s1 s2 s4"


def test_meshes_pass_between_the_package_and_fmesher(environment, tmp_path):
    require_r("fmesher")
    code = """mesh <- fmesher::fm_mesh_2d_inla(as.matrix(d[1:2]), max.edge = c(.2, .5), cutoff = .1)
    fit <- spde_fit(z ~ 1, d, mesh = mesh)
    stopifnot(all(fit$mesh$loc[, 1:2] == mesh$loc[, 1:2]), identical(spde_mesh(mesh), mesh))
    cat(sum(fmesher::fm_basis(spde_mesh(d, engine = "builtin"), cbind(0.5, 0.5))))"""
    assert run(STATIONS + code, environment, tmp_path) == "1"


def test_generics_mean_what_they_do_in_lme4_and_glmmtmb(environment, tmp_path):
    require_r("lme4", "glmmTMB")
    code = """library(pyspdeng)
    same <- function(a, b, by = 0.01) stopifnot(all.equal(a, b, by, check.attributes = FALSE))
    d <- transform(lme4::Pastes, a = seq_len(60) %% 7, w = 1:3)
    model <- strength ~ a + (1 | batch / cask)
    fit <- spde_fit(model, d, weights = w, spatial = FALSE)
    peer <- lme4::lmer(model, d, weights = w, REML = FALSE)
    same(lme4::ranef(fit)$batch, lme4::ranef(peer)$batch)
    same(residuals(fit, "pearson"), residuals(peer, "pearson"))
    same(fitted(fit, re.form = ~ (1 | batch)), predict(peer, re.form = ~ (1 | batch)), 1e-4)
    same(unlist(drop1(fit, test = "Chisq")), unlist(drop1(peer, test = "Chisq")), 1e-3)
    same(unlist(anova(fit, update(fit, . ~ . - a))), unlist(anova(peer, update(peer, . ~ . - a))))

    set.seed(1)
    d$n <- rnbinom(60, mu = exp(1 + d$a / 4), size = 2)
    fit <- spde_fit(n ~ a, d, family = "negbin", weights = w / 2, spatial = FALSE)
    peer <- glmmTMB::glmmTMB(n ~ a, d, glmmTMB::nbinom2, weights = w / 2)
    same(coef(fit), c(sigma(peer), glmmTMB::fixef(peer)$cond))
    same(vcov(fit)[-1, -1], vcov(peer)$cond)
    cat(round(AIC(fit) - AIC(peer), 2))"""
    assert run(code, environment, tmp_path) == "0"


def descendants_of_session(folder):
    """The process that R started for the session in `folder`, and all below it."""
    for path in folder.glob("Rtmp*/pyspdeng*/pid"):
        with suppress(OSError, psutil.Error):
            supervisor = psutil.Process(int(path.read_text()))
            return [supervisor, *supervisor.children(recursive=True)]
    return []


def wait_until(condition, seconds):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def is_alive(process):
    with suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def is_worker(process):
    with suppress(psutil.Error):
        return "LokyProcess" in " ".join(process.cmdline())
    return False


@posix
def test_no_process_outlives_ctrl_c_a_crash_of_python_or_a_killed_r(environment, tmp_path):
    code = """long <- function() spde_fit(z ~ 1, d, noise = "nig", fixed = c(eta = 1), workers = 2,
                                         method = "plain", max_iterations = 1e6, progress = FALSE)
    input <- file("stdin", "r")
    say <- function(e) { cat(class(e)[1], "\\n"); flush(stdout()); readLines(input, 1) }
    for (k in 1:3) tryCatch(long(), interrupt = say, error = say)"""
    (tmp_path / "long.R").write_text(STATIONS + code)
    r = subprocess.Popen(
        ["Rscript", tmp_path / "long.R"],
        env=environment | {"TMPDIR": str(tmp_path)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )

    def running(enough):
        return wait_until(lambda: enough(found := descendants_of_session(tmp_path)) and found, 300)

    def ends(processes, said):
        assert r.stdout.readline().strip() == said
        wait_until(lambda: not any(map(is_alive, processes)), 10)

    with r:
        try:
            processes = running(lambda found: sum(map(is_worker, found)) == 2)
            os.killpg(r.pid, signal.SIGINT)  # as a terminal sends it
            ends(processes, "interrupt")

            print(file=r.stdin, flush=True)
            processes = running(lambda found: len(found) > 1)
            processes[1].kill()
            ends(processes, "pyspde_python_error")

            print(file=r.stdin, flush=True)
            processes = running(lambda found: len(found) > 1)
        finally:
            r.kill()
    wait_until(lambda: not any(map(is_alive, processes)), 10)


def test_python_ends_and_tidies_up_when_the_pipe_from_r_closes(tmp_path):
    """This process stands for R and lives on, so that only the pipe can tell."""
    folder = tmp_path / "Rtmp" / "pyspdeng"
    folder.mkdir(parents=True)
    given = {"PYSPDE_NG_R_FOLDER": str(folder), "PYSPDE_NG_R_PROCESS": str(os.getpid())}
    command = [sys.executable, "-m", "pyspde_ng.r_session"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, env=os.environ | given):
        wait_until(lambda: len(descendants_of_session(tmp_path)) > 1, 60)
        processes = descendants_of_session(tmp_path)
    wait_until(lambda: not folder.exists() and not any(map(is_alive, processes)), 10)


def test_setup_makes_a_python_that_is_then_used(environment, tmp_path):
    # Without the dependencies, which take minutes to install and which .ci/run's demo covers.
    build = [sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", tmp_path, SOURCE.parent]
    subprocess.run(build, check=True, capture_output=True)
    own = {k: v for k, v in environment.items() if k not in ("RETICULATE_PYTHON", "PYTHONPATH")}
    own |= {"R_USER_DATA_DIR": str(tmp_path), "PIP_NO_DEPS": "1", "BASE": sys.executable}
    code = """library(pyspdeng); python <- spde_setup(Sys.glob("*.whl"), Sys.getenv("BASE"))
    stopifnot(spde_available(), pyspdeng:::chosen_python() == python)
    cat(pyspdeng:::installed_from)"""
    assert Path(run(code, own, tmp_path)) == SOURCE.parent.resolve()
    (script,) = tmp_path.glob("R/pyspdeng/python/lib/**/pyspde_ng/R/pyspde.R")
    assert script.read_bytes() == (SOURCE / "R/pyspde.R").read_bytes()
