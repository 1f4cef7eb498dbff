"""The call that is written for R-INLA. None of these tests needs INLA itself."""

import numpy as np
import pytest
from inla_engine.catalogue import COARSE, DATA, NONE, arguments, oracle
from resources import require_r
from scipy import linalg, sparse, stats
from toy_operator import Advected

import pyspde_ng as ng
from pyspde_ng.core.system import bind_operators
from pyspde_ng.engines import inla, separation
from pyspde_ng.engines.inla import densities
from pyspde_ng.engines.inla.call import write
from pyspde_ng.likelihoods import LIKELIHOODS
from pyspde_ng.likelihoods.gamma import Gamma
from pyspde_ng.linalg import patterns
from pyspde_ng.operators import OPERATORS
from r_bridge import inla_model, session


def model_of(name, **changes):
    return oracle.model_of(arguments(name) | changes)


def call_of(model):
    return write(model, model.settings.priors, {})


def precision(model, theta):
    """Of the nodes of all terms, as the native engine has it."""
    problem, parts = model.problem, []
    for component, bound in zip(problem.components, bind_operators(problem, theta), strict=True):
        matrix = patterns.on(component.operator.pattern, bound.entries).toarray()
        variance = problem.at_nodes(theta, "sigma", 1.0)[problem.nodes[component.name]] ** 2
        parts.append(matrix.T / (variance * component.h) @ matrix)
    return linalg.block_diag(*parts)


@pytest.mark.parametrize("name", ["a barrier", "a line", "a held sigma"])
def test_the_spde_model_has_our_precision(name):
    call = call_of(model := model_of(name))
    (latent,) = call.arguments["latents"]
    own, at = latent["options"], [1, *(each["initial"] for each in latent["hyper"].values())]
    tau, square = np.exp([own["log_tau"] @ at, own["log_kappa_squared"] @ at])
    found = tau**2 * (square**2 * own["M0"] + square * (own["M1"] + own["M1"].T) + own["M2"])
    expected = precision(model, call.theta) * call.response.unit**2
    np.testing.assert_allclose(found.toarray(), expected, atol=1e-10 * expected.max())


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("a shared range", {}),
        ("a kappa that varies", {"anisotropic": True, "alpha": 4}),
        ("three correlated slopes", {}),
        ("regions, sar", {}),
    ],
)
def test_what_is_written_in_r_has_our_precision(name, changes):
    require_r("Matrix")
    pytest.importorskip("rpy2")
    call = call_of(model := model_of(name, **changes))
    (latent,) = call.arguments["latents"]
    theta = call.theta + 0.2 * np.cos(np.arange(len(call.theta)))
    code = """function(items, theta) {
        own <- generic_model(unflattened(items)$options)
        answer <- `environment<-`(own[[1]], list2env(own[-1]))
        as.matrix(answer("Q", theta))
    }"""
    function = session.call(
        "eval", expr=session.call("str2lang", s=code), envir=session._functions()
    )
    items = dict(inla_model._flattened("options", latent["options"]))
    moving = theta[latent["options"]["moving"] - 1]
    found = session.evaluate("do.call", what=function, args=[items, moving])
    expected = precision(model, theta)
    np.testing.assert_allclose(found, expected, atol=1e-9 * expected.max())
    assert not found[sparse.csr_array(latent["options"]["graph"]).toarray() == 0].any()


def test_a_prior_on_an_sd_keeps_its_meaning_in_inlas_units():
    model = model_of("ar1", priors={"t.sd": (0.7, 0.02), "t.rho": ("normal", 0.3, 0.25)})
    call = call_of(model)
    hyper, unit = call.arguments["latents"][0]["hyper"], model.sites.z_unit * call.response.unit
    assert (hyper["prec"]["prior"], hyper["rho"]["prior"]) == ("pc.prec", "normal")
    bound, probability = hyper["prec"]["param"]
    assert probability ** (0.7 / unit / bound) == pytest.approx(0.02)
    np.testing.assert_allclose(hyper["rho"]["param"], [0.6, 0.5**-2])


def test_a_tabulated_prior_gives_its_bound_its_probability():
    call = call_of(model_of("ar1", priors={"t.rho": (0.5, 0.8)}))
    logit, log_density = call.arguments["latents"][0]["hyper"]["rho"]["table"].T
    fine = np.linspace(-40, 40, 80_001)
    mass = np.exp(np.interp(fine, logit, log_density))
    assert mass[np.tanh(fine / 2) > 0.5].sum() / mass.sum() == pytest.approx(0.8, abs=1e-3)


def test_a_density_that_is_only_nearly_normal_is_tabulated():
    assert densities.prior(stats.t(300).logpdf, 0.0)["prior"] == "table"


def test_the_fixed_effects_have_the_users_priors():
    model = model_of("normal priors")
    call, names = call_of(model), model.parameters.names
    trend = call.arguments["trend"]
    effects = np.random.default_rng(0).normal(size=(5, 4))
    linear = model.parameters.linear(call.theta + effects @ call.by_effect.T)
    ours = ((linear[:, names.index("x")] - 1) / 0.1) ** 2
    ours += (linear[:, names.index("Intercept")] / 0.5) ** 2
    theirs = (effects - trend["mean"]) ** 2 @ trend["precision"]
    np.testing.assert_allclose(theirs, ours, rtol=1e-6)


def test_only_the_users_priors_go_on_to_a_fold():
    model = model_of("a prior on rho")
    used = call_of(model).priors
    assert {*used} == {"day.range", "day.sd", "sigma_eps", "day.rho"}
    assert [*inla.chosen_priors(model, used)] == ["day.rho"]


def test_auto_takes_only_the_plain_field():
    assert [name for name in oracle.MODELS if inla.is_automatic(model_of(name))] == ["one field"]


@pytest.mark.parametrize(
    ("formula", "options", "cause"),
    [
        ("plain ~ ar1(t, noise='nig')", NONE, "NIG or GAL noise"),
        ("plain ~ 1", {"alpha": 3}, "a field of alpha=3"),
        ("plain ~ field('f', operator='toy')", {}, "the field 'f' .* operator='toy'"),
        ("amount ~ 1", {"family": "toy"}, "family='toy'"),
        ("amount ~ 1", {"transform": "boxcox"}, "an estimated transform. Hold power"),
        ("catch ~ 0 + a", {"family": "delta_lognormal"}, "no free intercept"),
        ("plain ~ 1", {"error": "nig"}, "nig errors"),
        ("catch ~ 1", {"family": "tweedie", "weights": "amount"}, "weights"),
        ("wet ~ 1", {"error": "t", "censored": True}, "both censored values and t errors"),
        ("plain ~ 1", {"error": "t", "fixed": {"eta_eps": 2}}, "infinite variance"),
        ("plain ~ 1", {"error": "t", "fixed": {"sigma_eps": 1}}, "held values of sigma_eps"),
        ("plain ~ 1", {"error": "t", "priors": {"sigma_eps": (1, 0.1)}}, "priors .* sigma_eps"),
        ("plain ~ (a + b | g)", NONE | {"priors": {"g.b.a.cor": (0, 0.6)}}, "on g.b.a.pcor itself"),
    ],
)
def test_what_inla_cannot_write_is_refused_by_name(formula, options, cause, monkeypatch):
    monkeypatch.setitem(OPERATORS, "toy", Advected)
    monkeypatch.setitem(LIKELIHOODS, "toy", type("Toy", (Gamma,), {}))
    with pytest.raises(ng.InputError, match=f'{cause}.*se engine="native"'):
        ng.fit(**oracle.arguments(formula, COARSE | options), data=DATA, engine="inla")


@pytest.mark.parametrize(("priors", "is_swapped"), [({}, True), ({"a.range": (9, 0.1)}, False)])
def test_like_fields_are_put_in_order_unless_a_prior_names_one(priors, is_swapped):
    model = model_of("one field", formula="plain ~ field('a') + field('b')", priors=priors)
    theta = np.nan_to_num(model.parameters.read("start", {"a.kappa": 0.3, "b.kappa": 2}))
    assert (separation.order(model, theta, (), ())[1][0] != 0) == is_swapped
