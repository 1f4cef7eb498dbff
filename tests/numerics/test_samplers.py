"""Joint-distribution tests (Geweke, 2004) of both samplers.

(V, y) is drawn from the model by SciPy and dense algebra, and V is then swept given y. A correct
kernel leaves the joint law as it is, so the change of any statistic has mean zero. The copies of
a tiny problem are independent, and run together as one block-diagonal problem.
"""

import dense
import numpy as np
import pytest

from pyspde_ng.core.conditional import Conditional
from pyspde_ng.core.rows import Auxiliary, prior_mean_auxiliary
from pyspde_ng.inference import sampler
from pyspde_ng.likelihoods.transform import Transform
from pyspde_ng.linalg.dissection import part
from pyspde_ng.linalg.threads import single_thread

COPIES, BATCHES, SWEEPS = 200, 12, 4
LIMIT = 4.2  # standard errors: one false alarm in 40,000 statistics
CENSORED = Transform(censored=True)
MODELS = {
    "nig": {"noise": "nig"},
    "gal": {"noise": "gal"},
    "nig, varying": {"noise": "nig", "varying": True, "drift": True},
    "gal, nig errors": {"noise": "gal", "error": "nig"},
    "nig, t errors, held out": {"noise": "nig", "error": "t", "held_out": [0, 3, 4]},
    "censored": {"transform": CENSORED},
    "gal, t errors, censored, held out": {
        "noise": "gal",
        "error": "t",
        "transform": CENSORED,
        "held_out": [1, 2],
    },
    "nig, alpha 4": {"noise": "nig", "alpha": 4},
    "gal, alpha 4": {"noise": "gal", "alpha": 4},
    "gal, anisotropic, alpha 1.5": {"noise": "gal", "anisotropic": True, "alpha": 1.5},
    "nig, known t errors, censored": {
        "noise": "nig",
        "known": True,
        "error": "t",
        "transform": CENSORED,
    },
    "three fields": {"fields": {"a": {"noise": "gal"}, "b": {"noise": "nig", "by": True}, "c": {}}},
}


def guided(state, rng, turn):
    """With a fixed misfit that is uneven enough for passes to range from one to dozens."""
    misfit = np.random.default_rng(3).lognormal(sigma=0.8, size=state.problem.n)
    return sampler.collapsed_sweep(state, rng, turn, misfit)


KERNELS = {
    "gibbs": lambda state, rng, turn: sampler.gibbs_sweep(state, rng),
    "collapsed": lambda state, rng, turn: sampler.collapsed_sweep(state, rng, turn),
    "guided": guided,
}


def statistics(one, theta, v, z, seen):
    """Functions of V and the uncensored response, a value for each copy."""
    mean, covariance = dense.moments(one, theta, v)
    root = np.linalg.cholesky(covariance[:, seen][:, :, seen])
    white = np.linalg.solve(root, (z - mean)[:, seen, None])[..., 0]
    out = {
        "misfit": (white**2).sum(axis=1),
        "bias": white.sum(axis=1),
        "spread": np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1),
        "depth": np.arctan(z[:, seen]).sum(axis=1),
    }
    out["log misfit"] = np.log(out["misfit"] + 1)
    for rows, law in dense.mixed(one, theta):
        u, kind = law.cdf(v[:, rows]), f"rows from {rows.start}"
        at_sites = rows.start == one.n
        small = np.arange(u.shape[1]) % 2 == 0 if at_sites else one.h[rows] < np.median(one.h[rows])
        for label, own in (("small", u[:, small]), ("large", u[:, ~small])):
            out[f"{kind} {label} mean"] = own.sum(axis=1)
            for level in (0.2, 0.7, 0.9, 0.98):
                out[f"{kind} {label} above {level}"] = (own > level).sum(axis=1)
        out[f"{kind} with y"] = u.sum(axis=1) * np.arctan(z[:, seen].mean(axis=1))
    return out


def departures(kernel, held_out=(), sites=10, values=(), batches=BATCHES, **model):
    """Each statistic's mean change in standard errors, and the share of the state that moved."""
    one, theta = dense.tiny_problem(4, sites, **model)
    for name, value in dict(values).items():
        theta[one.blocks[name].start] = np.log(value) if name in dense.LOGARITHMIC else value
    many, rng = dense.copied(one, COPIES), np.random.default_rng(7)
    runs = [*many.nodes.values(), slice(many.n, None)]
    seen = ~np.isin(np.arange(sites), held_out)
    hidden = np.flatnonzero(np.tile(~seen, COPIES)) if len(held_out) else None
    changes, moved = [], []
    for _ in range(batches):
        v, z, log_v = dense.draw_jointly(one, theta, rng, COPIES)
        y = np.maximum(z, 0) if one.observation.transform.censored else z
        problem = dense.with_response(many, np.where(seen, y, 1e3).ravel())
        slack = np.r_[np.zeros(many.n), (y - z).ravel()]
        first = auxiliary = Auxiliary(log_v, slack)
        with single_thread():
            for turn in range(SWEEPS):
                auxiliary = kernel(Conditional(problem, theta, auxiliary, hidden), rng, turn)
        new_v = np.hstack([np.exp(auxiliary.log_v[rows]).reshape(COPIES, -1) for rows in runs])
        new_z = y - auxiliary.slack[many.n :].reshape(COPIES, -1)
        before, after = (statistics(one, theta, *s, seen) for s in ((v, z), (new_v, new_z)))
        changes.append([after[name] - before[name] for name in before])
        if not one.heavy_tailed:
            moved.append(np.mean((auxiliary.slack != slack)[slack > 0]))
        else:
            moved.append(
                np.mean((auxiliary.log_v != first.log_v)[many.nodes[one.heavy_tailed[0].name]])
            )
    changes = np.hstack(changes)
    error = changes.std(axis=1) / np.sqrt(changes.shape[1])
    return dict(zip(before, changes.mean(axis=1) / (error + 1e-9), strict=True)), np.mean(moved)


@pytest.fixture(autouse=True)
def small_patches(monkeypatch):
    """Each copy is cut into two or three patches."""
    monkeypatch.setattr(sampler, "PATCH_SIZE", 8)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("kernel", KERNELS)
def test_a_sweep_keeps_the_joint_law(kernel, model):
    found, moved = departures(KERNELS[kernel], **MODELS[model])
    assert moved > 0.9
    assert not {name: z for name, z in found.items() if not abs(z) < LIMIT}


@pytest.mark.parametrize(
    ("noise", "values"),
    [
        ("gal", {"sigma_eps": 0.03, "mu": 20, "sigma": 1.5, "eta": 4}),
        ("nig", {"sigma_eps": 0.15, "mu": 30, "sigma": 1, "eta": 10}),
    ],
)
@pytest.mark.parametrize("kernel", ["collapsed", "guided"])
def test_the_collapsed_sweep_keeps_the_joint_law_where_jumps_compete(kernel, noise, values):
    """Few, precise sites and strong skewness tie the variances together.

    Only here do errors in the random walk, in a relocation's cross term, or in the messages
    between patches show.
    """
    found, moved = departures(KERNELS[kernel], sites=5, values=values, batches=30, noise=noise)
    assert moved > 0.9
    assert not {name: z for name, z in found.items() if not abs(z) < LIMIT}


@pytest.mark.parametrize("kernel", KERNELS)
def test_a_kernel_for_a_slightly_wrong_model_is_caught(kernel):
    def wrong(state, rng, turn):
        theta = state.theta.copy()
        theta[state.problem.blocks["eta"]] += 0.1
        return KERNELS[kernel](Conditional(state.problem, theta, state.auxiliary), rng, turn)

    found, _ = departures(wrong, noise="nig")
    assert max(map(abs, found.values())) > LIMIT


def test_passes_go_where_the_data_contradict_the_model(monkeypatch):
    monkeypatch.setattr(sampler, "PATCH_SIZE", 20)
    problem, theta = dense.tiny_problem(12, 300, noise="gal")
    auxiliary = prior_mean_auxiliary(problem)
    mean, covariance = dense.moments(problem, theta, np.exp(auxiliary.log_v))
    y = np.random.default_rng(0).multivariate_normal(mean, covariance)
    calm = sampler.misfit([Conditional(dense.with_response(problem, y), theta, auxiliary)])
    y[0] += 6  # twenty times the errors' sd
    state = Conditional(dense.with_response(problem, y), theta, auxiliary)
    misfit, corners = sampler.misfit([state]), problem.components[0].basis[[0]].indices
    assert 0.5 < calm.mean() < 5
    assert misfit[corners].min() > 5 * calm.mean()

    for patches in sampler._Partitions(state, misfit).patches:
        busiest = part(patches.tree.rows, patches.passes.argmax())
        assert np.isin(corners, busiest).all()
        assert patches.passes.min() == 1
        assert patches.passes.mean() == pytest.approx(sampler.PASSES, abs=0.5)


def test_a_held_out_site_adds_no_strain():
    problem, theta = dense.tiny_problem(12, 300, noise="gal")
    auxiliary, held_out, outlier = prior_mean_auxiliary(problem), np.array([0]), problem.y.copy()
    outlier[0] += 6
    misfits = [
        sampler.misfit([Conditional(dense.with_response(problem, y), theta, auxiliary, held_out)])
        for y in (problem.y, outlier)
    ]
    assert np.isfinite(misfits).all()
    assert misfits[0] == pytest.approx(misfits[1])
