"""Tiny problems, and their likelihood and kriging by dense algebra in the covariance form."""

import functools
from dataclasses import replace
from types import SimpleNamespace

import dense_flow
import numpy as np
from scipy import linalg, sparse, spatial, stats

from pyspde_ng.core.component import Component
from pyspde_ng.core.problem import Problem
from pyspde_ng.likelihoods.continuous import Continuous
from pyspde_ng.likelihoods.transform import Transform
from pyspde_ng.mesh import Mesh
from pyspde_ng.operators import Anisotropic, Matern, Recipe
from pyspde_ng.operators.advection import InFlow
from pyspde_ng.operators.fractional import rational
from pyspde_ng.priors.ridge import Ridge
from pyspde_ng.spaces.geometry import PlaneGeometry
from pyspde_ng.terms.replicates import in_copies

TRUTH = {"kappa": 3.0, "sigma": 4.0, "mu": 6.0, "eta": 5.0, "sigma_eps": 0.3, "eta_eps": 3.0}
TRUTH |= {"power": 0.6, "drift": 1.5, "beta": 0.8, "aniso_1": 0.5, "aniso_2": -0.3, "alpha": 1.6}
TRUTH |= {"lean": 0.3, "rho": 0.7, "velocity_x": 0.3, "velocity_y": -0.15, "diffusion": 0.02}
LOGARITHMIC = ("kappa", "sigma", "eta", "sigma_eps", "eta_eps", "power", "diffusion")


def uneven_mesh(side):
    """The unit square with side² nodes, whose cells differ tenfold in area."""
    axis = np.linspace(0, 1, side) ** 1.5
    vertices = np.array([(x, y) for x in axis for y in axis])
    inner = ((vertices > 0) & (vertices < 1)).all(axis=1)
    vertices[inner] += np.random.default_rng(0).uniform(-0.15, 0.15, (inner.sum(), 2)) / side
    return Mesh(vertices, spatial.Delaunay(vertices).simplices)


def tiny_problem(
    side=5,
    sites=20,
    varying=False,
    drift=False,
    transform=None,
    error="gaussian",
    known=False,
    penalties=None,
    fields=None,
    steps=1,
    **only,
):
    """A problem with an arbitrary positive response, and a θ for it.

    `fields` has each one's options by its name. Without it, `only` are those of the single field.
    With several `steps`, the fields are advected.
    """
    rng, transform, terms = np.random.default_rng(1), transform or Transform(), 1 + varying
    xy, y = rng.random((sites, 2)), rng.gamma(3.0, 0.4, sites)
    y[: sites // 4] *= not transform.censored
    points = np.array([np.ones(sites), xy[:, 0] - 0.4])
    components, designs = [], {"sigma_eps": points[:terms], "beta": points}
    for k, (name, options) in enumerate((fields or {"": only}).items()):
        mesh = uneven_mesh(side - k)
        component = _component(name, mesh, xy, **options)
        component = _advected(component, mesh, steps) if steps > 1 else component
        nodes = np.tile([np.ones(mesh.n), mesh.vertices[:, 0] - 0.4], steps)
        designs |= {component.key(block): nodes[:terms] for block in ("kappa", "sigma", "mu")}
        if drift:
            designs[component.key("drift")] = np.sin(5 * mesh.vertices.T)
        components.append(component)
    known_sd = 0.5 * rng.random(sites) * (np.arange(sites) > 0) if known else None
    observation = Continuous(y, transform, error, known_sd, transform.name == "boxcox")
    observation = observation.always_sampled()
    problem = Problem(
        tuple(components),
        observation,
        designs,
        tuple(Ridge(*item) for item in (penalties or {}).items()),
    )
    theta = np.full(problem.size, 0.4)
    for key, (block, component) in problem.members.items():
        smooth = component and component.operator.alpha > 2 and block.name in ("sigma", "mu")
        value = TRUTH[block.name] * (15 if smooth else 1)
        theta[problem.blocks[key].start] = block.predictor(value)
    return problem, theta


def _component(name, mesh, xy, noise="gaussian", alpha=2, anisotropic=False, by=False, kind=Matern):
    """An `alpha` of None is estimated. The covariate of `by` is zero at one site."""
    recipe = Recipe(Anisotropic if anisotropic else kind, alpha, 1.0 if alpha else 2.5)
    elements = PlaneGeometry(mesh, np.asarray).elements(recipe.kind.directional)
    weights = np.cos(7 * xy[:, 1]) * (np.arange(len(xy)) != 1) if by else None
    return Component(name, elements, recipe, noise, mesh.basis(xy), weights)


def _advected(component, mesh, steps):
    return replace(
        component,
        elements=component.elements.copies(steps),
        make_operator=InFlow(
            component.make_operator, component.elements, mesh.vertices, mesh.triangles
        ),
        basis=in_copies(component.basis, np.arange(component.basis.shape[0]) % steps, steps),
    )


def with_response(problem, y):
    return replace(problem, observation=replace(problem.observation, y=y))


@functools.cache
def _gradient_products(side):
    """∫ ∂_a φ_i ∂_b φ_j on `uneven_mesh`, from each triangle's barycentric coordinates."""
    mesh = uneven_mesh(side)
    out = np.zeros((mesh.n, mesh.n, 2, 2))
    for corners in mesh.triangles:
        affine = np.c_[np.ones(3), mesh.vertices[corners]]
        slopes, area = np.linalg.inv(affine)[1:], np.linalg.det(affine) / 2
        out[np.ix_(corners, corners)] += area * np.einsum("ai,bj->ijab", slopes, slopes)
    return out


def operator(h, k, kappa, alpha, pivot=1.0):
    """K_α and R from K: for an α that is not even, by the eigenvalues of C⁻¹K."""
    if alpha % 2 == 0:
        return np.diag(h) @ np.linalg.matrix_power(k / h[:, None], int(alpha) // 2), np.eye(len(h))
    least, whole = np.min(kappa) ** 2, max(np.ceil(alpha / 2) - 2, 0)
    top = 3 + 1.5 * np.exp(np.log(np.diag(k) / h).mean()) / least
    (polynomial, b), (x, u) = rational(alpha / 2 - whole, top), linalg.eigh(k / least, np.diag(h))
    left = np.polyval(polynomial[::-1], x) * x**whole * least ** (alpha / 2) * pivot ** (2 - alpha)
    return h[:, None] * (u * left @ u.T * h), u * (1 + b * x) @ u.T * h


def mixing_law(name, h, eta):
    """The prior of V, as SciPy has it."""
    if name == "nig":
        return stats.invgauss(1 / (eta * h), scale=eta * h**2)
    if name == "gal":
        return stats.gamma(eta * h, scale=1 / eta)
    return stats.invgamma(eta / 2, scale=eta * h / 2)


def _field(component, values):
    """K_α, and A R with the weights."""
    own = {key.removeprefix(component.key("")): value for key, value in values.items()}
    recipe, elements = component.make_operator, component.elements
    if flow := isinstance(recipe, InFlow) and recipe:
        recipe, elements = flow.in_space, flow.elements
    h, g, own["kappa"] = elements.h, elements.stiffness.toarray(), own["kappa"][: len(elements.h)]
    if recipe.kind is Anisotropic:
        v1, v2 = own["aniso_1"][0], own["aniso_2"][0]
        r, axes = np.linalg.eigh([[v1, v2], [v2, -v1]])
        g = np.tensordot(_gradient_products(round(len(h) ** 0.5)), axes * np.exp(r) @ axes.T)
    k = np.diag(own["kappa"] ** 2 * h) + g
    k = k + recipe.kind.dense_extra(component, own) if hasattr(recipe.kind, "dense_extra") else k
    left, right = operator(h, k, own["kappa"], recipe.alpha or own["alpha"][0], recipe.pivot)
    if flow:
        left, right = dense_flow.operator(flow, left, own, len(component.h) // len(h))
    weights = 1.0 if component.weights is None else component.weights[:, None]
    return left, weights * component.basis.toarray() @ right


def parameters(problem, theta):
    """Each block's values, with the fields' joined; K_α of all; and F = A R K_α⁻¹."""
    values = {}
    for key, block in problem.blocks.items():
        linear, name = theta[block] @ problem.designs[key], key.rpartition(".")[2]
        values[key] = np.exp(linear) if name in LOGARITHMIC else linear
        values[key] = 1 + np.exp(linear) if name == "alpha" else values[key]
        values[key] = np.tanh(linear) if name == "rho" else values[key]
    out = SimpleNamespace(
        **{"eta_eps": None, "power": problem.observation.transform.power} | values
    )
    out.values = values
    for name in ("sigma", "mu", "drift"):
        setattr(
            out, name, np.hstack([values.get(c.key(name), 0 * c.h) for c in problem.components])
        )
    operators, bases = zip(*(_field(c, values) for c in problem.components), strict=True)
    out.operator, out.basis = linalg.block_diag(*operators), np.hstack(bases)
    out.response = out.basis @ np.linalg.inv(out.operator)
    return out


def mixed(problem, theta):
    """The rows of V that are random, each run with its prior."""
    p, ones = parameters(problem, theta), np.ones(len(problem.y))
    laws = [
        (problem.nodes[c.name], c.noise, c.h, p.values.get(c.key("eta")))
        for c in problem.components
    ]
    laws.append((slice(problem.n, None), problem.observation.error, ones, p.eta_eps))
    return [(rows, mixing_law(*law)) for rows, *law in laws if law[0] != "gaussian"]


def draw_variances(problem, theta, rng, *count):
    v = np.tile(np.r_[problem.h, np.ones(len(problem.y))], (*count, 1))
    for rows, law in mixed(problem, theta):
        v[..., rows] = law.rvs(v[..., rows].shape, random_state=rng)
    return np.maximum(v, 1e-300)


def noise_moments(problem, p, v):
    """The mean and variance of K_α w, and the errors' variance, given V."""
    h, field, error = problem.h, v[..., : problem.n], v[..., problem.n :]
    mean = h * p.drift + p.mu * (field - h)
    floor, known = (
        np.hstack([c.floor * c.h for c in problem.components]),
        problem.observation.known_sd,
    )
    error = p.sigma_eps**2 * error + (0 if known is None else known**2)
    return mean, p.sigma**2 * (field + floor), error


def moments(problem, theta, v):
    """The mean and covariance of g(y) given V. Leading axes of V are kept."""
    p = parameters(problem, theta)
    mean, variance, error = noise_moments(problem, p, v)
    covariance = p.response * variance[..., None, :] @ p.response.T
    return p.beta + mean @ p.response.T, covariance + error[..., None] * np.eye(len(problem.y))


def draw_jointly(problem, theta, rng, copies):
    """V and g(y), a row for each copy, and log V in the order of `copied`'s rows."""
    v = draw_variances(problem, theta, rng, copies)
    mean, covariance = moments(problem, theta, v)
    z = mean + (np.linalg.cholesky(covariance) @ rng.normal(size=(*mean.shape, 1)))[..., 0]
    runs = [*problem.nodes.values(), slice(problem.n, None)]
    return v, z, np.log(np.hstack([v[:, rows].ravel() for rows in runs]))


def transformed(problem, theta):
    """g(y), and the log Jacobian where the transform has a parameter."""
    y, power = problem.y, parameters(problem, theta).power
    if problem.observation.transform.name == "boxcox":
        return (y**power - 1) / power, np.sum((power - 1) * np.log(y[y > 0]))
    return {None: np.array, "sqrt": np.sqrt, "log": np.log}[problem.observation.transform.name](
        y
    ), 0.0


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


def copied(one, copies):
    """Independent copies of a problem, as one block-diagonal problem."""

    def tiled(values):
        return None if values is None else np.tile(values, copies)

    scalar = {key for key, (block, _) in one.members.items() if block.support == "scalar"}
    designs = {key: np.tile(rows, copies) for key, rows in one.designs.items() if key not in scalar}
    components = tuple(
        replace(
            c,
            elements=c.elements.copies(copies),
            basis=sparse.csr_array(sparse.block_diag([c.basis] * copies)),
            weights=tiled(c.weights),
        )
        for c in one.components
    )
    own = {name: tiled(getattr(one.observation, name)) for name in ("y", "known_sd")}
    return Problem(components, replace(one.observation, **own), designs)


def ridge(problem):
    """Each parameter's prior precision."""
    out = np.zeros(problem.size)
    for prior in problem.priors:
        out[problem.blocks[prior.key]] = prior.precision
    return out
