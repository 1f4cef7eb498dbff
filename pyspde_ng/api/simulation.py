"""`simulate`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng import arguments
from pyspde_ng.core.component import Component
from pyspde_ng.core.observation import Observation
from pyspde_ng.core.problem import Problem
from pyspde_ng.core.simulation import draw_response
from pyspde_ng.errors import DataWarning, InputError, warn
from pyspde_ng.formula.input_checks import by_index
from pyspde_ng.likelihoods import LIKELIHOODS
from pyspde_ng.likelihoods.continuous import Continuous
from pyspde_ng.likelihoods.transform import Transform
from pyspde_ng.mesh import as_mesh
from pyspde_ng.model.settings import Settings
from pyspde_ng.operators import Recipe
from pyspde_ng.operators.advection import VELOCITY
from pyspde_ng.operators.anisotropic import ANISO, from_ratio_and_angle
from pyspde_ng.spaces import kind_of
from pyspde_ng.terms.field_options import AT_NODES
from pyspde_ng.terms.flow import in_flow
from pyspde_ng.terms.replicates import in_copies
from pyspde_ng.terms.timeline import Timeline

_AT_POINTS = ("sigma_eps", "mean", "error_sd", "trials")


def simulate(
    mesh: Any,
    points: Any,
    noise: str = "gaussian",
    kappa: Any = 1.0,
    sigma: Any = 1.0,
    mu: Any = 0.0,
    eta: float | None = None,
    sigma_eps: Any = 0.0,
    seed: int | None = None,
    *,
    alpha: float = 2,
    ratio: float = 1.0,
    angle: float = 0.0,
    error_sd: Any = 0.0,
    mean: Any = 0.0,
    drift: Any = 0.0,
    error: str = "gaussian",
    eta_eps: float | None = None,
    transform: str | None = None,
    power: float = 0.5,
    censored: bool = False,
    family: str = "gaussian",
    trials: Any = 1,
    size: float | None = None,
    time: Any = None,
    rho: float = 0.0,
    velocity: Any = None,
    diffusion: float = 0.0,
    **parameters: float,
) -> np.ndarray:
    """Makes up one data set from a model with known parameters.

    The response, after any transform, is the sum of `mean`, a Matérn field and a measurement error.
    The field is smoothed noise. `kappa`, `sigma`, `mu` and `drift` may have a value for each node
    of the mesh, and `mean`, `sigma_eps` and `error_sd` one for each point.

    Parameters
    ----------
    mesh
        A `Mesh`, an fmesher mesh, or a file with one; or the nodes of a line. Lengths are in its
        unit.
    points
        N × 2 coordinates. A table that states a coordinate system is projected to the mesh's. Its
        polygons get the field's average. On a line, N numbers.
    noise
        What drives the field: "gaussian", "nig" (normal inverse Gaussian) or "gal" (generalised
        asymmetric Laplace).
    kappa
        How fast the correlation falls. It is about 0.14 at the range, √(8 (alpha − 1)) / kappa,
        or on a line √(8 (alpha − ½)) / kappa.
    sigma
        The scale of the noise.
    mu
        The skewness of NIG or GAL noise. If it is positive, peaks outweigh pits.
    eta
        The shape of NIG or GAL noise, which both need. The smaller, the heavier the tails.
    sigma_eps
        The scale of the measurement error: if Gaussian, its standard deviation.
    seed
        The same seed gives the same result. None picks one.
    alpha
        The smoothness, above 1. Higher is smoother.
    ratio, angle
        The range is `ratio` times as long at `angle` degrees counter-clockwise from the x axis as
        across that.
    error_sd
        A known standard error, whose square adds to the measurement error's variance.
    mean
        The trend. For a sum of fields, give one draw as the `mean` of the next.
    drift
        The mean of the noise, for each unit of area.
    error
        The distribution of the measurement error: "gaussian", "nig" or "t".
    eta_eps
        The shape of NIG errors, or the degrees of freedom of t errors.
    transform
        None, "sqrt", "log" or "boxcox": the scale on which the model holds.
    power
        That of the Box-Cox transform, (y^power − 1) / power. Unlike in `fit`, y is not first
        divided by its geometric mean.
    censored
        Whether values at or below zero are recorded as zero.
    family
        As for `fit`. Unless it is "gaussian", `mean` and the field give the logarithm of the
        expected response, or for "binomial" the log odds.
    trials, size
        The trials of "binomial" counts, one number or one for each point; and the shape of "negbin"
        ones, whose variance is m + m² / size.
    time, rho
        A date or a number for each point, and the field's correlation from one step to the next.
    velocity, diffusion
        With `time`, they make the field drift: the distance a step along each axis, and the
        diffusion coefficient, in squared lengths a step.
    **parameters
        Any other parameters of the family, by the names that `Fit.params` gives them.

    Returns
    -------
    ndarray
        The response at each point.

    See Also
    --------
    Fit.simulate, mesh_2d

    Examples
    --------
    >>> import pyspde_ng as ng
    >>> import numpy as np
    >>> points = np.random.default_rng(1).uniform(0, 10, (200, 2))
    >>> mesh = ng.mesh_2d(points)
    >>> y = ng.simulate(mesh, points, "nig", kappa=1, sigma=2, mu=1, eta=0.5, seed=1)
    >>> y.shape
    (200,)
    """
    ratio, angle = arguments.number("ratio", ratio, positive=True), arguments.number("angle", angle)
    s = Settings(
        "y ~ 1",
        ("x", "y"),
        noise,
        error,
        transform,
        censored,
        alpha,
        anisotropic=ratio != 1,
        family=family,
    )
    if len(s.submodels) > 1:
        raise InputError(
            f"family={s.family!r} has a field for presence and another for the amount. Multiply a "
            'draw of family="binomial" by one of family="gamma" or transform="log"; or use '
            "Fit.simulate."
        )
    if isinstance(s.alpha, str):
        raise InputError("There is nothing to estimate alpha from. Give a number above 1.")
    if isinstance(points, pd.DataFrame | pd.Series):
        of_points = {
            "mean": mean,
            "sigma_eps": sigma_eps,
            "error_sd": error_sd,
            "trials": trials,
            "time": time,
        }
        mean, sigma_eps, error_sd, trials, time = (
            by_index(*item, points.index) for item in of_points.items()
        )
    own_blocks = [block.name for block in getattr(LIKELIHOODS.get(s.family), "blocks", ())]
    unused = {
        "eta": eta is not None and s.noise == "gaussian",
        "mu": bool(np.any(mu)) and s.noise == "gaussian",
        "eta_eps": eta_eps is not None and s.error == "gaussian",
        "power": power != 0.5 and s.transform != "boxcox" and "power" not in own_blocks,
        "trials": not np.array_equal(trials, 1) and "trials" not in s.response_family.options,
        "size": size is not None and "size" not in own_blocks,
    }
    if names := [f"{name}=" for name, is_unused in unused.items() if is_unused]:
        warn(
            f"{', '.join(names)} has no part in this model, and is not used. See that noise=, "
            "error=, transform= and family= are as you mean them.",
            DataWarning,
        )
    mesh, (term,) = as_mesh(mesh), s.fields
    basis, geometry = mesh.basis(points), kind_of(mesh).geometry(mesh, np.asarray)
    elements = geometry.elements(term.kind.directional)
    count = basis.shape[0]
    given = {"kappa": kappa, "sigma": sigma, "mu": mu, "drift": drift}
    given |= {"sigma_eps": sigma_eps, "mean": mean, "error_sd": error_sd}
    # Each block has one parameter, which is 1, so its design is its linear predictor.
    designs = {name: _spread(name, value, count, mesh.n) for name, value in given.items()}
    designs["beta"], known_sd = designs.pop("mean"), np.exp(designs.pop("error_sd")[0])
    for name, value, law in (("eta", eta, s.noise), ("eta_eps", eta_eps, s.error)):
        if law != "gaussian":
            designs[name] = np.log([[arguments.number(name, value, positive=True)]])
    for block, value in zip(ANISO, from_ratio_and_angle(ratio, angle), strict=True):
        designs[block.name] = np.array([[value]])
    back = Transform(s.transform, arguments.number("power", power, positive=True), s.censored)
    observation: Observation = Continuous(
        np.ones(count), back, s.error, known_sd if np.any(error_sd) else None
    )
    own = parameters if size is None else parameters | {"size": size}
    own |= {"power": power} if "power" in own_blocks else {}
    if not (response := s.response_family).has_error:
        if np.any(sigma_eps) or np.any(error_sd):
            raise InputError(
                f"family={s.family!r} has no sigma_eps or error_sd. For counts that vary more, "
                'give family="negbin" and size.'
            )
        totals = response.read_known(trials, _spread("trials", trials, count, mesh.n)[0], 1, False)
        observation = response.observation(np.ones(count), totals, s)
        for block in observation.blocks:
            value = arguments.number(block.name, own.pop(block.name, None), block.link == "log")
            if (interval := block.interval) and not abs(value - interval[0]) < interval[1]:
                low, high = interval[0] - interval[1], interval[0] + interval[1]
                raise InputError(f"Give {block.name}= a number between {low:g} and {high:g}.")
            designs[block.name] = block.predictor([[value]])
    if unknown := own.keys() - {"size"}:
        raise TypeError(f"simulate() got an unexpected keyword argument {min(unknown)!r}")
    recipe = Recipe(term.kind, s.alpha)
    component = Component("", elements, recipe, s.noise, basis)
    drifts = velocity is not None or arguments.number("diffusion", diffusion)
    if time is not None or arguments.number("rho", rho) or drifts:
        component = _in_time(component, time, rho, designs)
    if drifts:
        component = replace(component, make_operator=in_flow("", recipe, geometry, elements))
        designs |= _flow(velocity, diffusion, geometry.dimension)
    problem = Problem((component,), observation, designs)
    return draw_response(
        problem, np.ones(problem.size), np.random.default_rng(arguments.seed_from(seed))
    )


def _in_time(component: Component, time: Any, rho: Any, designs: dict[str, Any]) -> Component:
    """Also gives the `designs` all the steps."""
    count, nodes = component.basis.shape
    if (
        np.shape(time) != (count,)
        or pd.isna(time).any()
        or not -1 < arguments.number("rho", rho) < 1
    ):
        raise InputError(
            f"Give time= a value for each of the {count:,} points, and a rho between -1 and 1."
        )
    timeline = Timeline("time", pd.DataFrame({"time": pd.Series(time)}))
    timeline.check_size(nodes)
    steps = len(timeline)
    designs |= {name: np.tile(designs[name], steps) for name in AT_NODES}
    designs["rho"] = np.arctanh([[rho]])
    return replace(
        component,
        elements=component.elements.copies(steps),
        make_operator=timeline.coupled(component.make_operator),
        basis=in_copies(component.basis, timeline.of_sites, steps),
    )


def _flow(velocity: Any, diffusion: float, dimension: int) -> dict[str, np.ndarray]:
    """Returns the designs of its blocks."""
    parts = np.zeros(dimension) if velocity is None else np.ravel(velocity)
    if len(parts) != dimension or diffusion < 0:
        raise InputError(
            "Give velocity= a number for each coordinate, and a diffusion that is not negative."
        )
    out = {b.name: arguments.number("velocity", v) for b, v in zip(VELOCITY, parts, strict=False)}
    out["diffusion"] = np.log(max(diffusion, 1e-50))
    return {name: np.array([[value]]) for name, value in out.items()}


def _spread(name: str, value: Any, points: int, nodes: int) -> np.ndarray:
    """One row of values at the points or the nodes; for a scale, of their logarithms."""
    size, what = (points, "point") if name in _AT_POINTS else (nodes, "node")
    values = np.asarray(value)
    if (
        values.dtype.kind not in "iuf"
        or values.shape not in ((), (size,))
        or not np.isfinite(values).all()
    ):
        raise InputError(
            f"{name} must be a finite number, or {size:,} of them: one for each {what}."
        )
    if name in ("kappa", "sigma", "sigma_eps", "error_sd"):
        if values.min() < 0 or (values.min() == 0 and name not in _AT_POINTS):
            raise InputError(f"{name} must be positive, but is as low as {values.min():g}.")
        values = np.log(np.maximum(values, 1e-100))
    return np.broadcast_to(values, (1, size)).astype(float)
