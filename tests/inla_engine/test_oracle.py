"""R-INLA and the native engine, on one mesh with the same priors. Each is the other's check."""

import numpy as np
import pandas as pd
import pytest
from inla_engine.catalogue import AWKWARD, DATA, arguments, fit, oracle
from resources import require_r, shared

import pyspde_ng as ng
import r_bridge

SAMPLED = ["t errors"]
EXACT = [name for name in (*oracle.MODELS, *AWKWARD) if name not in SAMPLED]
pytestmark = pytest.mark.filterwarnings("error::r_bridge.RWarning")


@pytest.fixture(scope="module", autouse=True)
def _inla():
    require_r("INLA")


@pytest.mark.parametrize("name", EXACT)
def test_inlas_mode_is_that_of_our_posterior_with_the_coefficients_integrated_out(name):
    """Under a Gaussian likelihood both are exact. Under another, each has its own approximation."""
    fitted = fit(name, engine="inla")
    most = 0.03 if fitted._result.model.problem.observation.scheme.is_exact else 0.3
    assert fitted.converged
    assert oracle.distance_to_integrated_mode(fitted) < most


@pytest.mark.parametrize("name", [n for n in EXACT if n in AWKWARD or "slope" in n])
def test_at_held_hyperparameters_the_coefficients_have_our_mean_and_covariance(name):
    native = fit(name, engine="native")
    result = native._result
    beta = result.model.problem.mask(["beta"])
    hyper = [key for key, own in zip(result.model.parameters.names, ~beta, strict=True) if own]
    held = {"fixed": native.params[hyper].to_dict() | result.model.settings.fixed}
    ours, theirs = (fit(name, engine=engine, **held)._result for engine in ("native", "inla"))
    se = np.sqrt(np.diag(ours.covariance))
    # Under another likelihood, INLA expands about the mode, and we match moments.
    shift, spread = (2e-3, 2e-3) if result.model.problem.observation.scheme.is_exact else (0.6, 0.1)
    assert (np.abs(theirs.linear - ours.linear) <= shift * se + 1e-8).all()
    limits = ours.linear[:, None] + np.outer(se, [-1.96, 1.96])
    gaps = np.abs(theirs.posterior[:, 1:] - limits).max(axis=1)
    assert (gaps <= (shift + 2 * spread) * se + 1e-8)[beta].all()
    assert (np.abs(theirs.covariance - ours.covariance) <= spread * np.outer(se, se)).all()


@pytest.mark.parametrize(
    "name", ["AR(1) time", "a barrier", "known errors", "rw2", "regions, bym2"]
)
def test_at_held_hyperparameters_our_predictions_are_inlas(name):
    theirs = fit(name, engine="inla")
    held = theirs.params.drop(["Intercept", "a", "t.slope"], errors="ignore").to_dict()
    options = arguments(name) | {"priors": {}, "fixed": held}
    new = oracle.table(0)[len(DATA) :]
    ours = oracle.our_predictions(ng.fit(**options, engine="native"), new)
    np.testing.assert_allclose(oracle.inlas_predictions(options, new), ours, atol=1e-3)


@pytest.mark.parametrize("name", SAMPLED)
def test_what_we_fit_by_sampling_is_within_a_standard_error_of_inla(name):
    theirs = fit(name, engine="inla")
    ours = fit(name, engine="native", priors=oracle.priors_of(theirs)).summary()
    assert ((theirs.params - ours["estimate"]).abs() <= ours["se"] + 1e-6).all()


def test_the_t_law_is_given_by_its_scale_and_not_by_its_sd():
    free = fit("t errors", engine="inla", fixed=None)
    held = fit("t errors", engine="inla", fixed={"eta_eps": free.params["eta_eps"]})
    row = free.summary().loc["eta_eps"]
    assert 2 < row["estimate"] < 6
    assert row["lower"] < 4 < row["upper"]
    assert free.params["sigma_eps"] == pytest.approx(held.params["sigma_eps"], rel=0.03)


def test_the_plain_model_is_inlas_own_pcmatern_on_fmeshers_elements():
    pytest.importorskip("rpy2")
    priors = {"range": (2, 0.2), "sd": (1.5, 0.1), "sigma_eps": (0.5, 0.1)}
    fitted, mesh = fit("one field", engine="inla", priors=priors), oracle.plane()
    own = r_bridge.inla_fit(
        mesh.vertices,
        mesh.triangles,
        mesh.basis(DATA[["x", "y"]]),
        np.c_[np.ones(len(DATA)), DATA.a],
        DATA.plain,
        **dict(zip(("prior_range", "prior_sd", "prior_noise"), priors.values(), strict=True)),
    )
    table, names = fitted.summary(), ["kappa", "sigma", "sigma_eps"]
    expected = np.r_[[own.mode[name] for name in names], own.coefficients["mean"]]
    assert (np.abs(table["estimate"] - expected) < 0.1 * table["se"]).all()
    posterior = pd.concat([own.hyperparameters.loc[names], own.coefficients])
    found = table[["se", "lower", "upper"]].to_numpy()
    assert (
        np.abs(found - posterior[["sd", "lower", "upper"]].to_numpy()) < 0.15 * found[:, :1]
    ).all()


def test_gambia_has_the_figures_of_a_call_of_inla_that_was_written_out():
    table = ng.fit(
        "pos ~ age + netuse + treated + (1 | village)",
        pd.read_csv(shared("data/examples/gambia.csv")),
        family="binomial",
        mesh=ng.read_mesh(shared("reference/gambia_mesh.rds")),
        priors={"range": (10, 0.1), "sd": (2, 0.05), "village.sd": (1, 0.05)},
        engine="inla",
    ).summary("matern")
    np.testing.assert_allclose(table["estimate"][:3], [34.1, 0.835, 0.479], rtol=0.02)
    expected = [[-0.937, 0.402], [0.243, 0.044], [-0.328, 0.156], [-0.479, 0.189]]
    np.testing.assert_allclose(table[["estimate", "se"]][3:], expected, atol=0.01)


@pytest.mark.parametrize("name", ["rw2", "regions, bym2", "known errors"])
def test_the_responses_unit_and_origin_change_only_the_units(name):
    response = oracle.MODELS[name][0].split()[0]
    moved = DATA.assign(**{response: 1e-6 * (DATA[response] + 3000), "se": 1e-6 * DATA.se})
    plain, far = fit(name, engine="inla"), fit(name, engine="inla", data=moved)
    expected = plain.predict(DATA)
    gap = 1e6 * far.predict(moved)["mean"] - 3000 - expected["mean"]
    assert (gap.abs() < 0.02 * expected["sd"]).all()


@pytest.mark.parametrize("name", ["ar1", "AR(1) time", "delta_gamma"])
def test_a_fit_is_saved_checked_simulated_and_fitted_again_in_folds(name, tmp_path):
    fitted = fit(name, engine="inla")
    fitted.save(tmp_path / "fit.rds")
    loaded = ng.load(tmp_path / "fit.rds")
    for form in ("spde", "paper", "matern"):
        assert loaded.summary(form).equals(fitted.summary(form))
    assert len(loaded.check()) == len(fit(name, engine="native").check())
    assert len(loaded.simulate(seed=1)) == len(loaded.loo()) == len(DATA)
    fits = {"inla": loaded, "native": fit(name, engine="native")}
    scores = ng.compare(fits, folds=2, refit=True, progress=False, workers=1)
    assert scores["engine"].tolist() == ["inla", "native"]
    assert scores.loc["inla", "crps"] == pytest.approx(scores.loc["native", "crps"], rel=0.03)
