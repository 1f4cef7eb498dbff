"""Joint-distribution tests of the sampler, for counts and for fields in time.

SciPy draws V, the field and y, for many separate copies of a tiny mesh. A sweep given y must leave
their joint law as it is, so the change of any statistic has mean zero.
"""

import dense
import numpy as np
import pytest
from scipy import sparse, special, stats
from scipy.sparse.linalg import spsolve

from pyspde_ng.core.component import Component
from pyspde_ng.core.conditional import Conditional
from pyspde_ng.core.problem import Problem
from pyspde_ng.core.rows import Auxiliary
from pyspde_ng.inference import sampler
from pyspde_ng.likelihoods import binomial, family_named, samplers
from pyspde_ng.likelihoods.continuous import Continuous
from pyspde_ng.linalg.threads import single_thread
from pyspde_ng.operators import Recipe
from pyspde_ng.operators.autoregressive import InTime
from pyspde_ng.spaces.geometry import PlaneGeometry

COPIES, SITES, BATCHES, SWEEPS, LIMIT = 200, 8, 8, 3, 4.2
VALUES = {"kappa": 3.0, "sigma": 3.0, "mu": 2.0, "eta": 5.0, "rho": 0.7, "beta": 0.5}
VALUES |= {"sigma_eps": 0.2, "size": 2.5, "shape": 1.5}
RESPONSES = {
    "gaussian": lambda z: stats.norm(z, VALUES["sigma_eps"]),
    "gamma": lambda z: stats.gamma(VALUES["shape"], scale=np.exp(z) / VALUES["shape"]),
    "poisson": lambda z: stats.poisson(np.exp(z)),
    "binomial": lambda z: stats.binom(4, special.expit(z)),
    "negbin": lambda z: stats.nbinom(VALUES["size"], special.expit(np.log(VALUES["size"]) - z)),
}


def departures(family, noise, steps):
    rng, mesh, rho = np.random.default_rng(5), dense.uneven_mesh(4), VALUES["rho"]
    space = PlaneGeometry(mesh, np.asarray).elements(False).copies(COPIES)
    basis = sparse.block_diag([mesh.basis(rng.random((SITES, 2)))] * (COPIES * steps), "csr")
    recipe = InTime(Recipe(), steps) if steps > 1 else Recipe()
    component = Component("", space.copies(steps), recipe, noise, sparse.csr_array(basis))
    h, rows = component.h, basis.shape[0]
    b = np.linalg.inv(np.linalg.cholesky(rho ** np.abs(np.subtract.outer(*[range(steps)] * 2))))
    k = sparse.diags_array(VALUES["kappa"] ** 2 * space.h) + space.stiffness
    operator, prior = sparse.kron(b.round(12), k, "csc"), dense.mixing_law(noise, h, VALUES["eta"])
    designs = {name: np.ones((1, len(h))) for name in ("kappa", "sigma", "mu")}
    designs |= {name: np.ones((1, rows)) for name in ("beta", "sigma_eps")}

    def statistics(v, z, y):
        def by_copy(values):
            return values.reshape(steps, COPIES, -1).sum(axis=(0, 2))

        u, level = prior.cdf(v), np.arctan(by_copy(y) / SITES / steps - 1.5)
        out = [by_copy(u), *(by_copy(u > share) for share in (0.3, 0.9, 0.98)), by_copy(u) * level]
        out.append(by_copy(np.log(v / h + 1)) * level)
        return np.array([*out, by_copy(z), by_copy(RESPONSES[family](z).cdf(y) ** 2)])

    changes, is_hamiltonian = [], family not in ("gaussian", "binomial")
    for _ in range(BATCHES):
        v = np.maximum(prior.rvs(random_state=rng), 1e-300)
        driving = rng.normal(VALUES["mu"] * (v - h), VALUES["sigma"] * np.sqrt(v))
        x = spsolve(operator, driving)
        z = VALUES["beta"] + basis @ x
        y = RESPONSES[family](z).rvs(random_state=rng).astype(float)
        observation = (
            Continuous(y)
            if family == "gaussian"
            else family_named(family).observation(y, 4 + 0 * y, None)
        )
        problem = Problem((component,), observation, designs, layout=f"{family} {noise} {steps}")
        theta = np.array([m.block.predictor(VALUES[key]) for key, m in problem.members.items()])
        state = Auxiliary(
            np.r_[np.log(v), 0 * y], np.zeros(len(h) + rows), x if is_hamiltonian else z
        )
        with single_thread():
            for turn in range(SWEEPS):
                state = sampler.collapsed_sweep(Conditional(problem, theta, state), rng, turn)
        new_v, new_z = np.exp(state.log_v[: len(h)]), state.latent
        new_z = VALUES["beta"] + basis @ new_z if is_hamiltonian else new_z
        assert np.mean(new_v != v) > 0.9
        changes.append(statistics(new_v, new_z if len(new_z) else z, y) - statistics(v, z, y))
    changes = np.hstack(changes)
    return changes.mean(axis=1) / (changes.std(axis=1) / np.sqrt(changes.shape[1]) + 1e-12)


@pytest.fixture(autouse=True)
def small_patches(monkeypatch):
    monkeypatch.setattr(sampler, "PATCH_SIZE", 8)


@pytest.mark.parametrize(
    ("family", "noise", "steps"),
    [
        ("gaussian", "nig", 3),
        ("gaussian", "gal", 2),
        ("poisson", "nig", 1),
        ("binomial", "gal", 1),
        ("negbin", "nig", 2),
        ("gamma", "nig", 1),
        ("gamma", "gal", 1),
    ],
)
def test_a_sweep_keeps_the_joint_law(family, noise, steps):
    assert np.abs(departures(family, noise, steps)).max() < LIMIT


def test_the_test_sees_a_wrong_augmentation(monkeypatch):
    right = binomial.polya_gamma
    monkeypatch.setattr(binomial, "polya_gamma", lambda rng, b, c: right(rng, b + 1, c))
    assert np.abs(departures("binomial", "nig", 1)).max() > LIMIT


def test_the_test_sees_a_wrong_hamiltonian_step(monkeypatch):
    monkeypatch.setattr(
        samplers, "_trajectory", lambda state, law, x, rng: 0.5 * (x + state.draw(rng))
    )
    assert np.abs(departures("gamma", "nig", 1)).max() > LIMIT
