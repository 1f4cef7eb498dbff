"""Tiny problems, and their likelihood and kriging by dense algebra in the covariance form."""

from types import SimpleNamespace

import numpy as np
from scipy import sparse, spatial, stats

from pyspde_ng.core.problem import Problem
from pyspde_ng.mesh import Mesh
from pyspde_ng.observation.transform import Transform

TRUTH = {"kappa": 3.0, "sigma": 4.0, "mu": 6.0, "eta": 5.0, "sigma_eps": 0.3, "eta_eps": 3.0}
TRUTH |= {"power": 0.6, "drift": 1.5, "beta": 0.8}
LOGARITHMIC = ("kappa", "sigma", "eta", "sigma_eps", "eta_eps", "power")


def uneven_mesh(side):
    """The unit square with side² nodes, whose cells differ tenfold in area."""
    axis = np.linspace(0, 1, side) ** 1.5
    vertices = np.array([(x, y) for x in axis for y in axis])
    inner = ((vertices > 0) & (vertices < 1)).all(axis=1)
    vertices[inner] += np.random.default_rng(0).uniform(-0.15, 0.15, (inner.sum(), 2)) / side
    return Mesh(vertices, spatial.Delaunay(vertices).simplices)


def tiny_problem(side=5, sites=20, varying=False, drift=False, transform=None, **model):
    """A problem with an arbitrary positive response, and a θ for it."""
    rng, mesh = np.random.default_rng(1), uneven_mesh(side)
    xy, (h, stiffness) = rng.random((sites, 2)), mesh.fem()
    transform, terms = transform or Transform(), 1 + varying
    nodes, points = (np.array([np.ones(len(p)), p[:, 0] - 0.4]) for p in (mesh.vertices, xy))
    designs = {"kappa": nodes[:terms], "sigma": nodes[:terms], "sigma_eps": points[:terms]}
    designs["beta"] = points
    if model.get("noise", "gaussian") != "gaussian":
        designs |= {"mu": nodes[:terms], "eta": np.ones((1, 1))}
    if model.get("error", "gaussian") != "gaussian":
        designs["eta_eps"] = np.ones((1, 1))
    if transform.name == "boxcox":
        designs["power"] = np.ones((1, 1))
    if drift:
        designs["drift"] = np.sin(5 * mesh.vertices.T)
    y = rng.gamma(3.0, 0.4, sites)
    y[: sites // 4] *= not transform.censored
    stiffness = sparse.csr_array(stiffness)
    problem = Problem(h, stiffness, mesh.basis(xy), y, designs, transform=transform, **model)
    theta = np.full(problem.size, 0.4)
    for name, block in problem.blocks.items():
        value = TRUTH[name] * (15 if problem.alpha > 2 and name in ("sigma", "mu") else 1)
        theta[block.start] = np.log(value) if name in LOGARITHMIC else value
    return problem, theta


def mixing_law(name, h, eta):
    """The prior of V, as SciPy has it."""
    if name == "nig":
        return stats.invgauss(1 / (eta * h), scale=eta * h**2)
    if name == "gal":
        return stats.gamma(eta * h, scale=1 / eta)
    return stats.invgamma(eta / 2, scale=eta * h / 2)


def parameters(problem, theta):
    """Each block's values, K_α, and F = A K_α⁻¹."""
    out = SimpleNamespace(mu=0.0, drift=0.0, eta=None, eta_eps=None, power=problem.transform.power)
    for name, block in problem.blocks.items():
        linear = theta[block] @ problem.designs[name]
        setattr(out, name, np.exp(linear) if name in LOGARITHMIC else linear)
    k = out.operator = np.diag(out.kappa**2 * problem.h) + problem.stiffness.toarray()
    for _ in range(problem.alpha // 2 - 1):
        out.operator = out.operator / problem.h @ k
    out.response = problem.basis.toarray() @ np.linalg.inv(out.operator)
    return out


def mixed(problem, theta):
    """The rows of V that are random, each run with its prior."""
    p, n = parameters(problem, theta), problem.n
    both = [
        (slice(n), problem.noise, problem.h, p.eta),
        (slice(n, None), problem.error, np.ones(len(problem.y)), p.eta_eps),
    ]
    return [(rows, mixing_law(*law)) for rows, *law in both if law[0] != "gaussian"]


def draw_variances(problem, theta, rng, *count):
    v = np.tile(np.r_[problem.h, np.ones(len(problem.y))], (*count, 1))
    for rows, law in mixed(problem, theta):
        v[..., rows] = law.rvs(v[..., rows].shape, random_state=rng)
    return np.maximum(v, 1e-300)


def noise_moments(problem, p, v):
    """The mean and variance of K_α w, and the errors' variance, given V."""
    h, field, error = problem.h, v[..., : problem.n], v[..., problem.n :]
    mean = h * p.drift + p.mu * (field - h)
    return mean, p.sigma**2 * (field + problem.floor * h), p.sigma_eps**2 * error


def moments(problem, theta, v):
    """The mean and covariance of g(y) given V. Leading axes of V are kept."""
    p = parameters(problem, theta)
    mean, variance, error = noise_moments(problem, p, v)
    covariance = p.response * variance[..., None, :] @ p.response.T
    return p.beta + mean @ p.response.T, covariance + error[..., None] * np.eye(len(problem.y))


def transformed(problem, theta):
    """g(y), and the log Jacobian where the transform has a parameter."""
    y, power = problem.y, parameters(problem, theta).power
    if problem.transform.name == "boxcox":
        return (y**power - 1) / power, np.sum((power - 1) * np.log(y[y > 0]))
    return {None: np.array, "sqrt": np.sqrt, "log": np.log}[problem.transform.name](y), 0.0


def krige(operator, basis, trend, z, noise, new_basis, new_trend):
    """Universal kriging given V: the mean, the covariance, and the log evidence with β flat."""
    mean, variance, error = noise
    inverse = np.linalg.inv(operator)
    old, new = basis @ inverse, new_basis @ inverse
    precision = np.linalg.inv(
        old * variance[..., None, :] @ old.T + error[..., None] * np.eye(len(z))
    )
    cross = new * variance[..., None, :] @ old.T
    of_beta = np.linalg.inv(trend.T @ precision @ trend)
    residual = (z - mean @ old.T)[..., None]
    beta = of_beta @ trend.T @ precision @ residual
    residual = residual - trend @ beta
    left = new_trend - cross @ precision @ trend
    centre = mean @ new.T + (new_trend @ beta + cross @ precision @ residual)[..., 0]
    covariance = new * variance[..., None, :] @ new.T - cross @ precision @ cross.mT
    evidence = np.linalg.slogdet(precision)[1] + np.linalg.slogdet(of_beta)[1]
    evidence -= (residual.mT @ precision @ residual)[..., 0, 0]
    return centre, covariance + left @ of_beta @ left.mT, evidence / 2
