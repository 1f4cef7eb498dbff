"""`simulate`."""

from typing import Any

import numpy as np
from scipy import sparse

from pyspde_ng import arguments
from pyspde_ng.core.prior import draw_response
from pyspde_ng.core.problem import LOGARITHMIC, Problem
from pyspde_ng.errors import InputError
from pyspde_ng.mesh import as_mesh
from pyspde_ng.model.settings import Settings
from pyspde_ng.observation.transform import Transform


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
    alpha: int = 2,
    mean: Any = 0.0,
    drift: Any = 0.0,
    error: str = "gaussian",
    eta_eps: float | None = None,
    transform: str | None = None,
    power: float = 0.5,
    censored: bool = False,
) -> np.ndarray:
    """One draw of y = g⁻¹(mean + A w + ε) at the points, in the notation of `fit`.

    `kappa`, `sigma`, `mu` and `drift` are numbers, or arrays with a value for each node;
    `sigma_eps` and `mean` likewise for each point. Box-Cox is g(y) = (y^power − 1) / power.
    """
    s = Settings("y ~ 1", ("x", "y"), noise, error, transform, censored, alpha)
    mesh = as_mesh(mesh)
    basis, (h, stiffness) = mesh.basis(points), mesh.fem()
    count = basis.shape[0]
    given = {
        "kappa": kappa,
        "sigma": sigma,
        "mu": mu,
        "drift": drift,
        "sigma_eps": sigma_eps,
        "mean": mean,
    }
    designs = {}
    for name, value in given.items():
        size, what = (count, "point") if name in ("sigma_eps", "mean") else (mesh.n, "node")
        values = np.asarray(value)
        if (
            values.dtype.kind not in "iuf"
            or values.shape not in ((), (size,))
            or not np.isfinite(values).all()
        ):
            raise InputError(
                f"{name} must be a finite number, or {size:,} of them: one for each {what}."
            )
        if name in LOGARITHMIC:
            if values.min() < 0 or (values.min() == 0 and name != "sigma_eps"):
                raise InputError(f"{name} must be positive, but is as low as {values.min():g}.")
            values = np.log(np.maximum(values, 1e-100))
        designs["beta" if name == "mean" else name] = np.broadcast_to(values, (1, size)).astype(
            float
        )
    for name, value, law in (("eta", eta, s.noise), ("eta_eps", eta_eps, s.error)):
        if law != "gaussian":
            designs[name] = np.log([[arguments.number(name, value, positive=True)]])
    back = Transform(s.transform, arguments.number("power", power, positive=True), s.censored)
    problem = Problem(
        h,
        sparse.csr_array(stiffness),
        basis,
        np.ones(count),
        designs,
        s.noise,
        s.error,
        s.alpha,
        back,
    )
    return draw_response(
        problem, np.ones(problem.size), np.random.default_rng(arguments.seed_from(seed))
    )
