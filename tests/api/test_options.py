"""Model options, held parameters and the checks on a fit."""

import pickle

import numpy as np
import pytest
from api.stations import fit, mesh, short_fit, table

import pyspde_ng as ng

pytestmark = pytest.mark.filterwarnings("ignore::pyspde_ng.ConvergenceWarning")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"varying": {"mu": "~ x"}}, "mu cannot be identified"),
        ({"varying": {"drift": "~ 1"}}, "constant in drift cannot be identified"),
        ({"formula": "z ~ x", "varying": {"drift": "~ x"}}, "drift:x cannot be identified"),
        ({"varying": {"kappa": "~ x + I(2 * x)"}}, "for kappa.*cannot be identified"),
        ({"varying": {"sigma": "~ 0 + x"}}, "needs its constant"),
        ({"varying": {"sigma_eps": "~ z"}}, "response 'z' cannot be a covariate"),
        ({"varying": {"sigma": 2}}, "not a formula"),
        ({"varying": {"eta": "~ x"}}, "'eta' is unknown"),
        ({"noise": "cauchy"}, "'gaussian', 'nig', 'gal'"),
        ({"alpha": 1}, "above 1"),
        ({"transform": "log", "censored": True}, "never reaches zero"),
        ({"fixed": {"eta": 1}}, "parameters are: kappa, sigma"),
        ({"fixed": {"kappa": -1}}, "positive"),
        ({"priors": {"rho": (1, 0.5)}}, "does not have"),
        ({"censored": 0.8}, "zeros are censored"),
        ({"censored": "nd"}, "zeros are censored"),
        ({"engine": "inla", "noise": "gal"}, "GAL noise"),
        ({"coords": 3}, "two columns"),
        ({"checkpoint": True}, "not a path"),
        ({"checkpoint": "run.rds", "seed": None}, "same seed"),
        ({"executor": 4}, "not an executor"),
    ],
)
def test_a_model_that_cannot_be_fitted_is_refused_by_name(options, message):
    with pytest.raises(ng.InputError, match=message):
        fit(**options)


def test_options_match_in_any_letter_case():
    assert "sigma:x" in fit(noise="Gaussian", varying={"Sigma": "~ x"}).params


FIELD = {"kappa": 0.9, "sigma": 1.7, "sigma_eps": 0.4, "Intercept": 19.0, "a": 2.1}
ROOT = {"kappa": 0.9, "sigma": 0.2, "sigma_eps": 0.04, "Intercept": 4.5, "a": 0.2}
SHAPE = {"mu": 1.5, "eta": 0.4}
MODELS = {
    "gaussian": ({}, FIELD),
    "log": ({"transform": "log"}, ROOT | {"Intercept": 3.0}),
    "boxcox": ({"transform": "boxcox"}, FIELD | {"power": 0.9}),
    "varying": ({"varying": {"sigma": "~ x", "drift": "~ I(x * y)"}}, FIELD | {"sigma:x": 0.01}),
    "nig": ({"noise": "nig"}, FIELD | SHAPE),
    "gal": ({"noise": "gal"}, FIELD | SHAPE),
    "plain": ({"noise": "nig", "method": "plain"}, FIELD | SHAPE),
    "t": ({"error": "t", "transform": "sqrt"}, ROOT | {"eta_eps": 5.0}),
}


@pytest.mark.parametrize("model", MODELS)
def test_any_parameter_can_be_held(model):
    (options, values), data = MODELS[model], table(noise="nig")
    for name, value in values.items():
        fitted = fit(data=data, fixed={name: value}, max_iterations=2, **options)
        assert fitted.params[name] == pytest.approx(value, rel=1e-6)
        np.testing.assert_allclose(fitted.trace[name], value, rtol=1e-6)
        assert fitted.summary().loc[name, "se"] == 0


@pytest.mark.parametrize("model", MODELS)
def test_all_parameters_can_be_held_at_once(model):
    (options, values), data = MODELS[model], table(noise="nig")
    values = values | ({"drift:I(x * y)": 0.001} if model == "varying" else {})
    fitted = fit(data=data, fixed=values, **options)
    assert fitted.converged
    assert fitted.params.to_dict() == pytest.approx(values, rel=1e-6)
    assert (fitted.predict(data.head(3), sweeps=4)["sd"] > 0).all()


def test_a_sound_fit_passes_every_check(capsys):
    data = table(rows=300)
    fine = ng.mesh_2d(data[["x", "y"]], (0.7, 3), 0.4, (0.5, 5), engine="builtin")
    checks = fit(data=data, mesh=fine).check()
    assert checks["ok"].all()
    assert [line[:2] for line in capsys.readouterr().out.splitlines()] == ["ok"] * len(checks)


@pytest.mark.parametrize(
    ("make", "check", "advice"),
    [
        (short_fit, "convergence", "max_iterations"),
        (lambda: fit(fixed={"kappa": 5}), "mesh edge", "max_edge"),
        (lambda: fit(fixed={"kappa": 0.2}), "boundary", "offset"),
        (
            lambda: fit(data=table().assign(z=lambda d: d.x + d.a), fixed={"kappa": 0.5}),
            "limits",
            "fixed=",
        ),
    ],
)
def test_a_failed_check_prints_the_next_step(make, check, advice, capsys):
    assert not make().check().loc[check, "ok"]
    lines = capsys.readouterr().out.splitlines()
    assert any(line.startswith(f"FAIL {check}") and advice in line for line in lines)


@pytest.mark.parametrize(
    ("response", "options", "message"),
    [
        (lambda d: d.x + d.a, {"fixed": {"kappa": 0.5}}, "sigma_eps is at a limit"),
        (
            lambda d: ng.simulate(mesh(), d[["x", "y"]], kappa=4, sigma_eps=0.005, seed=1),
            {},
            "times the range|kappa is at a limit",
        ),
    ],
)
def test_meaningless_estimates_warn_without_a_check(response, options, message):
    with pytest.warns(ng.ConvergenceWarning, match=message):
        fit(data=table().assign(z=response), **options)


def test_a_fit_can_be_pickled():
    fitted, new = short_fit("z ~ poly(a, 2) + factor(k) + I(g == 'mid')"), table().head(5)
    copy = pickle.loads(pickle.dumps(fitted))
    assert copy.summary().equals(fitted.summary())
    assert copy.predict(new, sweeps=4).equals(fitted.predict(new, sweeps=4))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise": "nig"}, "eta=None"),
        ({"kappa": 0}, "kappa must be positive"),
        ({"mean": [1, 2]}, "one for each point"),
    ],
)
def test_simulate_refuses_parameters_that_do_not_fit(options, message):
    with pytest.raises(ng.InputError, match=message):
        ng.simulate(mesh(), table()[["x", "y"]], **options)


def test_a_column_may_not_share_a_name_with_a_built_in_term_in_use():
    data = table().rename(columns={"b": "level"})
    assert "sigma_eps:level" in fit(data=data, varying={"sigma_eps": "~ level"}).params
    with pytest.raises(ng.InputError, match="both a column and a built-in term"):
        fit(data=data, varying={"sigma": "~ level", "sigma_eps": "~ level"})


def test_node_data_that_nothing_uses_are_pointed_out():
    with pytest.warns(ng.DataWarning, match="node_data= is not used"):
        fit(node_data=table())


def test_values_in_place_of_a_column_name_are_explained():
    with pytest.raises(ng.InputError, match="column's name is needed, not a Series"):
        fit().average(table(), weights=table()["a"])
