"""Several responses, against dense cokriging."""

import warnings

import numpy as np
import pytest
from responses.cokriging import (
    MESH,
    designs,
    field_covariance,
    fit,
    predicted,
    response_to_noise,
    three_responses,
)
from scipy import stats
from terms.covariances import log_likelihood, same

import pyspde_ng as ng
from pyspde_ng.core.conditional import Conditional
from pyspde_ng.core.rows import prior_mean_auxiliary
from pyspde_ng.core.scheme import settled
from pyspde_ng.inference import gaussian, starts
from pyspde_ng.inference.derivatives import Derivatives

DATA = three_responses()
N, Y = len(DATA), DATA[["a", "b", "c"]].to_numpy().T.ravel()
SEEN = np.flatnonzero(np.isfinite(Y))
DESIGN = designs(DATA, ["w"], [], [])
FORMULAS = [
    "a ~ w + field('f') + (1 | g)",
    "b ~ field('f') + field('own')",
    "c ~ field('f') + field('own') + (1|g)",
]
HELD = {"f.kappa": 0.6, "f.sigma": 2, "own.kappa": 1, "own.sigma": 40, "g.sd": 0.2}
HELD |= {"b.f.loading": -20, "c.f.loading": 0.01, "c.own.loading": 2e-4, "c.g.loading": -0.02}
HELD |= {"a.sigma_eps": 0.3, "b.sigma_eps": 6, "c.sigma_eps": 0.004}
HELD |= {"b.a.cor_eps": -0.7, "c.a.cor_eps": 0.3, "c.b.pcor_eps": 0.2}


def covariances(fitted):
    """Of the three linear predictors at all rows, and of their errors."""
    p = fitted.params.to_dict() | fitted.summary("matern")["estimate"].to_dict()
    terms = [
        (
            field_covariance(DATA, p["f.kappa"], p["f.sigma"]),
            [1, p["b.f.loading"], p["c.f.loading"]],
        ),
        (field_covariance(DATA, p["own.kappa"], p["own.sigma"]), [0, 1, p["c.own.loading"]]),
        (p["g.sd"] ** 2 * same(DATA.g), [1, 0, p["c.g.loading"]]),
    ]
    sd, lower = [p[f"{name}.sigma_eps"] for name in "abc"], np.zeros((3, 3))
    lower[np.tril_indices(3, -1)] = [p[f"{pair}.cor_eps"] for pair in ("b.a", "c.a", "c.b")]
    errors = np.kron((np.eye(3) + lower + lower.T) * np.outer(sd, sd), np.eye(N))
    return sum(np.kron(np.outer(loadings, loadings), own) for own, loadings in terms), errors


@pytest.fixture(scope="module")
def held():
    return fit(FORMULAS, DATA, fixed=HELD)


def test_the_likelihood_is_the_dense_one(held):
    whole = sum(covariances(held))[np.ix_(SEEN, SEEN)]
    scale = np.sqrt(np.diag(whole))
    standard = Y[SEEN] / scale, DESIGN[SEEN] / scale[:, None], whole / np.outer(scale, scale)
    expected = log_likelihood(*standard) - np.log(scale).sum()
    assert held.log_likelihood == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(("place", "name"), list(enumerate("abc")))
def test_predictions_are_dense_cokriging(held, place, name):
    (terms, errors), own = covariances(held), place * N + np.arange(N)
    lacking, twice = np.isnan(Y[own]), np.r_[np.arange(3 * N), own]
    design, seen = DESIGN[twice], np.arange(3 * N, 4 * N)

    def assert_agree(table, errors_of_new, rows=slice(None)):
        covariance = terms[np.ix_(twice, twice)] + errors_of_new
        mean, spread = predicted(Y, design, covariance, SEEN, seen)
        sd = np.sqrt(np.diag(spread)[rows])
        assert (np.abs(table["mean"][rows] - mean[rows]) < 1e-4 * sd).all()
        np.testing.assert_allclose(table["sd"][rows], sd, rtol=1e-4)

    none = np.pad(errors, (0, N))
    assert_agree(held.predict(DATA, response=name), none)
    measured = held.predict(DATA, "observation", response=name)
    assert_agree(measured, errors[np.ix_(twice, twice)], lacking)
    again = none + np.diag(np.r_[np.zeros(3 * N), np.diag(errors)[own]])
    assert_agree(measured, again, ~lacking)


def test_a_row_shares_no_error_with_one_that_has_other_covariates(held):
    lacking = DATA[DATA.a.isna()]
    near = held.predict(lacking.assign(x=lacking.x + 3e-3), "observation", response="a")
    other = held.predict(lacking.assign(w=lacking.w + 1e-5), "observation", response="a")
    np.testing.assert_allclose(other, near, rtol=1e-2, atol=1e-2)
    same_rows = held.predict(
        lacking.astype("float32").reset_index(drop=True), "observation", response="a"
    )
    assert (same_rows["sd"].to_numpy() < near["sd"].to_numpy()).all()


def test_joint_draws_have_the_dense_covariance(held):
    rows = np.flatnonzero(DATA.b.isna())[:6]
    mean, spread = predicted(Y, DESIGN, sum(covariances(held)), SEEN, N + rows)
    draws = held.sample(DATA.iloc[rows], 4000, "observation", 0, response="b").to_numpy()
    white = np.linalg.solve(np.linalg.cholesky(spread), draws - mean[:, None])
    assert np.abs(white @ white.T / 4000 - np.eye(6)).max() < 4 * np.sqrt(2 / 4000)


@pytest.mark.parametrize("hold_out", ["all", "response"])
def test_validation_holds_out_one_response_or_all(held, hold_out):
    whole, rows = sum(covariances(held)), np.flatnonzero(DATA.b.notna())
    folds = np.arange(len(rows)) % 3
    tables = held.loo(response="b", hold_out=hold_out)
    tables = tables, held.cross_validate(folds, response="b", hold_out=hold_out, progress=False)
    for table, chosen in zip(tables, (np.arange(len(rows)) == 7, folds == 1), strict=True):
        gone = rows[chosen] + N * np.array([[0], [1], [2]] if hold_out == "all" else 1)
        mean, spread = predicted(Y, DESIGN, whole, np.setdiff1d(SEEN, gone), N + rows[chosen])
        np.testing.assert_allclose(table["mean"][chosen], mean, rtol=1e-6)
        np.testing.assert_allclose(table["sd"][chosen], np.sqrt(np.diag(spread)), rtol=1e-4)


def test_a_site_is_held_out_whole_where_its_responses_are_in_separate_rows():
    long = DATA.melt(["x", "y"], ["a", "b"]).dropna().reset_index(drop=True)
    long = long.assign(
        a=long.value.where(long.variable == "a"), b=long.value.where(long.variable == "b")
    )
    fitted = fit(["a ~ field('f')", "b ~ field('f')"], long)
    p = fitted.params
    assert "b.a.cor_eps" not in p
    loadings, sd = [1, p["b.f.loading"]], p[["a.sigma_eps", "b.sigma_eps"]].to_numpy()
    whole = np.kron(
        np.outer(loadings, loadings), field_covariance(DATA, p["f.kappa"], p["f.sigma"])
    )
    whole, seen = whole + np.diag(sd.repeat(N) ** 2), SEEN[SEEN < 2 * N]
    mean, _ = predicted(Y, designs(DATA, [], []), whole, np.setdiff1d(seen, [50, N + 50]), [50])
    assert fitted.loo(response="a")["mean"].iloc[50] == pytest.approx(mean[0], rel=1e-6)


def test_the_type_g_model_has_matern_margins_and_the_cross_covariance_of_the_paper():
    held = {"a.kappa": 0.6, "a.sigma": 2, "b.kappa": 1, "b.sigma": 50, "b.a.cor": -0.6}
    held |= {"a.sigma_eps": 0.3, "b.sigma_eps": 6, "b.a.cor_eps": -0.5}
    fitted = fit(["a ~ w", "b ~ 1"], DATA, coupling="type_g", fixed=held)
    first, second = 2 * response_to_noise(DATA, 0.6), 50 * response_to_noise(DATA, 1)
    cross = -0.6 * first @ second.T
    whole = np.block([[first @ first.T, cross], [cross.T, second @ second.T]])
    whole += np.kron([[0.09, -0.9], [-0.9, 36]], np.eye(N))
    design, seen = designs(DATA, ["w"], []), SEEN[SEEN < 2 * N]
    expected = log_likelihood(Y[seen], design[seen], whole[np.ix_(seen, seen)])
    assert fitted.log_likelihood == pytest.approx(expected, abs=1e-3)
    rows = np.flatnonzero(DATA.b.isna())
    mean, spread = predicted(Y, design, whole, seen, N + rows)
    found = fitted.predict(DATA.iloc[rows], "observation", response="b")
    np.testing.assert_allclose(found[["mean", "sd"]], np.c_[mean, np.diag(spread) ** 0.5], 1e-4)


def test_a_count_beside_a_measurement_has_the_likelihood_of_quadrature():
    held = {
        "g.sd": 0.8,
        "n.g.loading": -0.7,
        "a.sigma_eps": 1.5,
        "a.Intercept": 5,
        "n.Intercept": 1,
    }
    rows = DATA[40:]
    fitted = ng.fit(
        ["a ~ (1 | g)", "n ~ (1 | g)"], rows, spatial=False, family={"n": "poisson"}, fixed=held
    )
    effect = np.linspace(-5, 5, 2001)
    each = np.nan_to_num(stats.norm.logpdf(rows[["a"]].to_numpy(), 5 + effect, 1.5))
    each += stats.poisson.logpmf(rows[["n"]].to_numpy(), np.exp(1 - 0.7 * effect))
    joint = np.exp(np.eye(8)[rows.g].T @ each + stats.norm.logpdf(effect, 0, 0.8))
    assert fitted.log_likelihood == pytest.approx(np.log(joint.sum(1) * 0.005).sum(), abs=0.01)
    expected = joint @ np.exp(1 - 0.7 * effect) / joint.sum(1)
    found = fitted.predict({"g": np.arange(8)}, response="n")
    np.testing.assert_allclose(found["mean"], expected, rtol=2e-3)


def test_with_nig_noise_a_count_and_a_measurement_have_the_posterior_of_quadrature():
    held = {"g.sigma": 0.8, "g.mu": 0, "g.eta": 0.3, "n.g.loading": -0.7, "a.sigma_eps": 2.0}
    held |= {"a.eta_eps": 4, "a.Intercept": 5, "n.Intercept": 1}
    rows = DATA[64:88].assign(n=lambda d: d.n + 9 * (d.g == 0))
    options = {"spatial": False, "family": {"n": "poisson"}, "error": {"a": "t"}, "fixed": held}
    fitted = ng.fit(["a ~ iid(g, noise='nig')", "n ~ iid(g, noise='nig')"], rows, **options)
    effect, eta = np.linspace(-6, 6, 2001), 0.3
    each = np.nan_to_num(stats.t.logpdf(rows[["a"]].to_numpy(), 4, 5 + effect, 2.0))
    each += stats.poisson.logpmf(rows[["n"]].to_numpy(), np.exp(1 - 0.7 * effect))
    prior = stats.norminvgauss(eta, 0, 0, 0.8 * eta**0.5)
    joint = np.exp(np.eye(8)[rows.g].T @ each + prior.logpdf(effect))
    expected = joint @ effect / joint.sum(1)
    found = fitted.predict({"g": np.arange(8)}, part="g", sweeps=150, workers=1)
    assert (np.abs(found["mean"] - expected) < 0.03 * found["sd"] + 5 * found["mc_error"]).all()


SMALL = DATA[::2].assign(low=lambda d: d.b < 880, day=np.arange(N // 2) % 3)
SMALL = SMALL.assign(b=SMALL.b.clip(880))
MODELS = {
    "three responses": (FORMULAS, {}),
    "NIG, fractional, by": (
        ["a ~ field('f', alpha=1.6, noise='nig', by=w)", "b ~ field('f') + field('o', time=day)"],
        {"transform": {"b": "boxcox"}, "varying": {"a.sigma_eps": "~ w"}},
    ),
    "type G": (["a ~ w", "b ~ 1"], {"coupling": "type_g"}),
    "type G, NIG and GAL": (
        ["a ~ w", "b ~ 1"],
        {"coupling": "type_g", "noise": {"a": "nig", "b": "gal"}, "alpha": {"b": 1.5}},
    ),
    "counts and limits": (
        ["a ~ w", "n ~ 1", "b ~ field('a')"],
        {"family": {"n": "negbin"}, "below": {"b": "low"}},
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_score_and_the_information_are_those_of_the_likelihood(name):
    from pyspde_ng.model.joint.reading import read_joint_sites
    from pyspde_ng.model.prepare import bind

    formulas, options = MODELS[name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ng.DataWarning)
        sites = read_joint_sites(SMALL, formulas, **options)
    problem = bind(sites, [MESH] * len(sites.settings.fields), None).problem
    rng, is_exact = np.random.default_rng(0), problem.observation.scheme.is_exact
    theta = starts.initial(problem, np.full(problem.size, np.nan))
    theta += 0.2 * rng.standard_normal(problem.size) * ~problem.mask(["beta", "b.power"])
    auxiliary = prior_mean_auxiliary(problem)
    for component in problem.heavy_tailed:
        auxiliary.log_v[problem.nodes[component.name]] += rng.standard_normal(len(component.h))

    def state(at):
        return (
            Conditional(problem, at, auxiliary)
            if is_exact
            else settled(problem, at, None, None, 1e-7)
        )

    # V is held here, and so η has no effect.
    varied = np.flatnonzero(~problem.mask([c.key("eta") for c in problem.heavy_tailed]))
    steps, found = 1e-5 * np.eye(problem.size)[varied], Derivatives(state(theta))
    heights = [[gaussian.log_likelihood(state(theta + s * d)) for d in steps] for s in (1, -1)]
    np.testing.assert_allclose(found.score[varied], np.subtract(*heights) / 2e-5, 1e-3, 2e-3)
    if not is_exact:
        return

    def moments(at):
        own, n = state(at), problem.n
        t = own.matrix.toarray()
        through = t[n:] @ np.linalg.inv(t[:n])
        covariance = through * own.variance[:n] @ through.T + np.diag(own.variance[n:])
        return own.target[n:] - through @ own.target[:n], covariance

    residual, covariance = moments(theta)
    pairs = [
        [(a - b) / 2e-5 for a, b in zip(moments(theta + d), moments(theta - d), strict=True)]
        for d in steps
    ]
    precision, (of_mean, of_spread) = (
        np.linalg.inv(covariance),
        map(np.array, zip(*pairs, strict=True)),
    )
    of_spread = of_spread @ precision @ residual
    expected = of_mean @ precision @ of_mean.T + 0.5 * of_spread @ precision @ of_spread.T
    scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    assert (np.abs(found.information[np.ix_(varied, varied)] - expected) < 1e-3 * scale).all()


@pytest.mark.parametrize(
    ("how", "group"),
    [
        ({"folds": 1, "by": "future"}, "g == 7"),
        ({"folds": 2, "by": "g"}, "g == 3"),
        ({"folds": 2, "blocks": 5}, "1 < x < 4 and 1 < y < 4"),
    ],
)
def test_a_held_out_group_hides_the_other_response_in_its_other_rows(how, group):
    rows = DATA.assign(a=DATA.w.where(DATA.index % 3 > 0), b=DATA.x.where(DATA.index % 3 == 0))
    held = {"f.kappa": 1, "f.sigma": 2, "g.sd": 1, "g.rho": 0.5, "a.sigma_eps": 1, "b.sigma_eps": 1}
    held |= {"b.f.loading": 1, "b.g.loading": 1}
    formulas, inside = [f"{name} ~ field('f') + ar1(g)" for name in "ab"], rows.eval(group)
    means = {}
    for shift in (0, 5):
        fitted = fit(formulas, rows.assign(b=rows.b + shift * inside), fixed=held)
        for hold_out in ("all", "response"):
            table = fitted.cross_validate(**how, response="a", hold_out=hold_out, progress=False)
            means[hold_out, shift] = table["mean"][inside]
    np.testing.assert_allclose(means["all", 0], means["all", 5], atol=1e-6)
    assert (means["response", 5] - means["response", 0]).mean() > 0.5


def test_one_seed_gives_joint_draws_of_the_responses(held):
    place, (terms, errors) = DATA[:1], covariances(held)
    twice = np.r_[np.arange(3 * N), 0, N]
    covariance = terms[np.ix_(twice, twice)] + np.pad(errors, (0, 2))
    spread = predicted(Y, DESIGN[twice], covariance, SEEN, [3 * N, 3 * N + 1])[1]
    draws = [held.sample(place, 4000, seed=1, response=name).iloc[0] for name in "ab"]
    assert abs(np.cov(*draws)[0, 1] - spread[0, 1]) < 4 * np.sqrt(2 * np.diag(spread).prod() / 4000)
