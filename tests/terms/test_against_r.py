"""lme4, mgcv and R's own model matrices, run here; and R-INLA's published figures."""

import subprocess

import numpy as np
import pandas as pd
import pytest
from resources import require_r, shared
from terms.covariances import fit

import pyspde_ng as ng

PEERS = """
keep <- function(table, name) write.csv(table, paste0(name, ".csv"), row.names = FALSE)
keep(lme4::sleepstudy, "sleepstudy")
sleep <- lme4::lmer(Reaction ~ Days + (Days | Subject), lme4::sleepstudy, REML = FALSE)
keep(as.data.frame(lme4::VarCorr(sleep)), "lmer")
keep(lme4::cbpp, "cbpp")
herds <- lme4::glmer(cbind(incidence, size - incidence) ~ period + (1 | herd), lme4::cbpp, binomial)
keep(as.data.frame(lme4::VarCorr(herds)), "glmer")
links <- sapply(c("probit", "cloglog"), function(link) {
  other <- update(herds, family = binomial(link), nAGQ = 15)
  c(lme4::fixef(other), other@theta)
})
keep(links, "links")
smooth <- mgcv::gam(accel ~ s(times), data = MASS::mcycle, method = "ML")
keep(cbind(MASS::mcycle, as.data.frame(predict(smooth, se.fit = TRUE))), "mcycle")

old <- MASS::mcycle
new <- data.frame(times = c(1, 3, 20, 41.5, 57, 65))
for (side in commandArgs(TRUE)) {
  new[[side]] <- suppressWarnings(predict(lm(paste("accel ~", side), old), new))
}
keep(new, "bases")
"""
SIDES = ["ns(times, df = 4)", "ns(times, knots = c(15, 30))", "bs(times, knots = c(15, 30))"]


@pytest.fixture(scope="module")
def from_r(tmp_path_factory):
    require_r("lme4", "mgcv", "MASS")
    folder = tmp_path_factory.mktemp("peers")
    (folder / "peers.R").write_text(f"library(splines)\n{PEERS}")
    subprocess.run(["Rscript", "peers.R", *SIDES], cwd=folder, check=True, timeout=120)
    return lambda name: pd.read_csv(folder / f"{name}.csv")


def test_sleepstudy_agrees_with_lmer(from_r):
    found = fit("Reaction ~ Days + (Days | Subject)", from_r("sleepstudy")).params
    sd, slope, cor, error = from_r("lmer")["sdcor"]
    np.testing.assert_allclose(
        found[["Subject.sd", "Subject.Days.sd", "sigma_eps"]], [sd, slope, error], 0.01
    )
    assert found["Subject.Days.cor"] == pytest.approx(cor, abs=0.01)


def test_cbpp_agrees_with_glmer(from_r):
    formula = "incidence ~ factor(period) + (1 | herd)"
    found = fit(formula, from_r("cbpp"), family="binomial", trials="size").params
    assert found["herd.sd"] == pytest.approx(from_r("glmer")["sdcor"][0], rel=0.05)


@pytest.mark.parametrize("link", ["probit", "cloglog"])
@pytest.mark.parametrize("failures", ["size - incidence", "healthy"])
def test_other_links_and_cbind_agree_with_its_quadrature(from_r, link, failures, tmp_path):
    data = from_r("cbpp").eval("healthy = size - incidence")
    formula = f"cbind(incidence, {failures}) ~ factor(period) + (1 | herd)"
    fit(formula, data, family="binomial", link=link).save(tmp_path / "fit.rds")
    fitted = ng.load(tmp_path / "fit.rds")
    np.testing.assert_allclose(np.roll(fitted.params, -1), from_r("links")[link], atol=0.01)
    assert 0.8 < fitted.loo()["pit"].between(0.05, 0.95).mean() < 1
    chance, counts = (fitted.predict(fitted.data, kind) for kind in ("field", "observation"))
    np.testing.assert_allclose(counts["mean"], chance["mean"] * data["size"])


def test_mcycle_agrees_with_gam(from_r):
    data = from_r("mcycle")
    found = fit("accel ~ s(times)", data).predict(data)
    assert (np.abs(found["mean"] - data["fit"]) < data["se.fit"] / 4).all()
    np.testing.assert_allclose(found["sd"], data["se.fit"], rtol=0.05)


def test_heavy_tails_that_are_likely_but_not_clear_are_fitted(from_r):
    """The score test's p-value is 0.02."""
    found = fit("accel ~ 1", from_r("mcycle"), spatial=True, coords=["times"], noise="nig")
    assert found.converged
    assert found.params["eta"] < 1


@pytest.mark.parametrize("side", SIDES)
def test_regression_splines_agree_with_lm(from_r, side):
    new = from_r("bases")[1:-1] if side.startswith("bs") else from_r("bases")
    found = fit(f"accel ~ {side}", from_r("mcycle")).predict(new)
    np.testing.assert_allclose(found["mean"], new[side], rtol=1e-5)


def test_gambia_agrees_with_inla():
    fitted = fit(
        "pos ~ age + netuse + treated + (1 | village)",
        pd.read_csv(shared("data/examples/gambia.csv")),
        spatial=True,
        family="binomial",
        mesh=ng.read_mesh(shared("reference/gambia_mesh.rds")),
        priors={"range": (10, 0.1), "sd": (2, 0.05), "village.sd": (1, 0.05)},
    )
    table = fitted.summary("matern")
    found = table.loc[["range", "sd", "village.sd"], "estimate"]
    np.testing.assert_allclose(found, [34.14, 0.835, 0.479], rtol=0.1)
    slopes = table.loc[["Intercept", "age", "netuse", "treated"]]
    assert (np.abs(slopes["estimate"] - [-0.937, 0.243, -0.328, -0.479]) < slopes["se"] / 4).all()


def test_sids_agrees_with_the_bym2_of_inla():
    """R-INLA 24.10.13 has its mode at these values."""
    require_r("sf")
    code = 'cat(system.file("shape/nc.shp", package = "sf"))'
    path = subprocess.run(["Rscript", "-e", code], capture_output=True, text=True, check=True)
    priors = {"NAME.sd": (1, 0.01), "NAME.share": (0.5, 0.5)}
    formula = "SID74 ~ offset(log(BIR74)) + areal(NAME)"
    found = fit(formula, ng.read_table(path.stdout), family="poisson", priors=priors).params
    np.testing.assert_allclose(found[["NAME.sd", "NAME.share"]], [0.4232, 0.6117], rtol=0.03)
    assert found["Intercept"] == pytest.approx(-6.258, abs=0.01)
