"""The Gaussian Matérn model, fitted by R-INLA.

    y = B β + A w + ε,    (κ² C + G) w ~ N(0, σ² C),    ε ~ N(0, σ_ε² I)

with range = √8 / κ and field sd = σ / (√(4π) κ). Range, sd and σ_ε have PC priors, β a flat one.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import linalg, sparse

from r_bridge import session
from r_bridge.marginals import Hyperposterior
from r_bridge.mesh import checked_mesh
from r_bridge.outbound import sparse_parts

_COLUMNS = ["mean", "sd", "lower", "upper"]
_SIGMA_RANGE_PER_SD = np.sqrt(32 * np.pi)


@dataclass(frozen=True)
class InlaResult:
    """A fit, in the units of the data.

    `mode` holds kappa, sigma, sigma_eps, range and sd at the joint posterior mode of their logs.
    `hyperparameters` has a row for each of those, and `coefficients` one for each column of B.
    Their columns are the posterior mean, sd, and 2.5% (lower) and 97.5% (upper) quantiles.
    `mean` and `sd` are those of B_new β + A_new w, without the noise, or None.
    """

    mode: dict[str, float]
    hyperparameters: pd.DataFrame
    coefficients: pd.DataFrame
    log_marginal_likelihood: float
    converged: bool
    mean: np.ndarray | None
    sd: np.ndarray | None


def inla_fit(
    vertices: ArrayLike,
    triangles: ArrayLike,
    A: Any,
    B: ArrayLike,
    y: ArrayLike,
    *,
    prior_range: tuple[float, float],
    prior_sd: tuple[float, float],
    prior_noise: tuple[float, float],
    fixed: Mapping[str, float] | None = None,
    start: Mapping[str, float] | None = None,
    threads: int = 1,
    A_new: Any = None,
    B_new: ArrayLike | None = None,
) -> InlaResult:
    """Fits a Gaussian Matérn field with R-INLA, from arrays.

    The model is y = B β + A w + ε, with coefficients β, the field w at the mesh's nodes, and a
    measurement error ε. The field's range is the distance at which its correlation is about 0.14.

    INLA's tolerances are absolute. It is therefore given a mesh of unit size, an orthogonal design,
    and the least-squares residuals at unit variance, all of which leave the model as it is.

    Parameters
    ----------
    vertices
        The n × 2 coordinates of the mesh's nodes.
    triangles
        The T × 3 numbers of each triangle's nodes, counted from zero.
    A
        The sparse matrix that interpolates from the nodes to the N sites.
    B
        The covariates, with a row for each site.
    y
        The N responses.
    prior_range
        (r, p): the range is below r with probability p.
    prior_sd, prior_noise
        (s, p): the standard deviation of the field, or of ε, is above s with probability p.
    fixed, start
        Values to hold or to start from: `range` or `kappa`, `sd`, `sigma` and `sigma_eps`. Where
        `sigma` alone is held, the range keeps its prior and determines the sd.
    threads
        How many INLA may use.
    A_new, B_new
        As `A` and `B`, for points to predict. Predictions integrate over what is not held.

    Returns
    -------
    InlaResult
        The posterior `mode`, tables of the `hyperparameters` and `coefficients`, whether INLA
        `converged`, its `log_marginal_likelihood`, and the predictions' `mean` and `sd`.

    See Also
    --------
    fit

    Examples
    --------
    >>> import r_bridge
    >>> import numpy as np
    >>> import pyspde_ng as ng
    >>> data = ng.datasets.us_precip_1948()[::60]
    >>> mesh = ng.mesh_2d(data[["lon", "lat"]], max_edge=(6, 15))
    >>> A, B = mesh.basis(data[["lon", "lat"]]), np.ones((len(data), 1))
    >>> priors = {"prior_range": (5, 0.5), "prior_sd": (100, 0.05), "prior_noise": (50, 0.05)}
    >>> result = r_bridge.inla_fit(mesh.vertices, mesh.triangles, A, B, data["precip"], **priors)
    >>> list(result.coefficients.columns)
    ['mean', 'sd', 'lower', 'upper']
    """
    vertices, triangles = checked_mesh(vertices, triangles)
    A, B, y = _checked_data(A, B, y, len(vertices))
    rows_A, rows_B = _checked_new(A_new, B_new, A.shape[1], B.shape[1])
    _check_priors(prior_range=prior_range, prior_sd=prior_sd, prior_noise=prior_noise)
    held, first = _completed(fixed or {}, "fixed"), _completed(start or {}, "start")
    if threads < 1:
        raise ValueError(f"threads must be at least 1, not {threads}.")
    basis = _orthogonal_basis(B)
    session.require("INLA")

    N, p = B.shape
    least_squares = basis @ ((B @ basis).T @ y) / N
    residual = y - B @ least_squares
    height = float(np.sqrt(np.mean(residual**2))) or 1.0
    length = float(np.ptp(vertices, axis=0).max()) / 10
    units = {"range": length, "sd": height, "sigma": height / length, "sigma_eps": height}

    by_sigma = "sigma" in held and "sd" not in held
    names = {"noise": "sigma_eps", "range": "range", "scale": "sigma" if by_sigma else "sd"}
    powers = np.array([-0.5, 1, 1])  # Each parameter is unit × exp(power × θ).
    values = {"range": length, "sd": height, "sigma_eps": height / 2} | first | held
    theta = np.log([values[name] / units[name] for name in names.values()]) / powers
    free = np.array([name not in held for name in names.values()])

    # Each coefficient is a row of the linear predictor, ahead of the new locations.
    rows_A = sparse.vstack([sparse.csr_array((p, A.shape[1])), rows_A])
    rows_B = np.vstack([np.eye(p), rows_B])
    row_units = np.ones(len(rows_B))
    row_units[:p] = np.linalg.norm(basis, axis=1)
    fit = session.evaluate(
        "fit_inla",
        vertices=(vertices - vertices.mean(axis=0)) / length,
        triangles=triangles + 1,
        A=sparse_parts(sparse.vstack([A, rows_A])),
        B=np.vstack([B, rows_B / row_units[:, None]]) @ basis,
        y=np.concatenate([residual / height, np.full(len(rows_B), np.nan)]),
        priors={
            "range": np.divide(prior_range, [length, 1]),
            "sd": np.divide(prior_sd, [height, 1]),
            "noise": np.divide(prior_noise, [height, 1]),
        },
        initial=dict(zip(names, theta, strict=True)),
        held=dict(zip(names, ~free, strict=True)),
        by_sigma=by_sigma,
        threads=int(threads),
    )

    predictor = fit["predictor"].astype(float) * height * row_units[:, None]
    predictor[:, [0, 2, 3]] += (rows_B @ least_squares)[:, None]
    logs = {
        name: np.append(power * np.eye(3)[i], np.log(units[name]))
        for i, (name, power) in enumerate(zip(names.values(), powers, strict=True))
    }
    mode, hyperparameters = _hyperparameters(_posterior(fit, free), logs, theta, free)
    # The density of y, and the flat prior of β, in the units of the data.
    log_jacobian = (p - N) * np.log(height) + np.linalg.slogdet(basis)[1]
    return InlaResult(
        mode=mode,
        hyperparameters=hyperparameters,
        coefficients=pd.DataFrame(predictor[:p], columns=_COLUMNS),
        log_marginal_likelihood=float(fit["log_marginal_likelihood"][0] + log_jacobian),
        converged=bool(fit["converged"].all()),
        mean=None if A_new is None else predictor[p:, 0],
        sd=None if A_new is None else predictor[p:, 1],
    )


def _posterior(fit: dict[str, Any], free: np.ndarray) -> Hyperposterior:
    if not free.any():
        return Hyperposterior(np.empty(0), [], np.empty((0, 0)), np.empty(0), np.empty(0))
    axes = fit["axes"].reshape(free.sum(), -1) * np.sqrt(fit["variances"])
    return Hyperposterior(fit["mode"], fit["marginals"], axes, fit["below"], fit["above"])


def _hyperparameters(
    posterior: Hyperposterior, logs: dict[str, np.ndarray], theta: np.ndarray, free: np.ndarray
) -> tuple[dict[str, float], pd.DataFrame]:
    """The mode and the table of all five. `logs` has the logs of three, as forms in (θ, 1)."""
    one = np.array([0, 0, 0, 1.0])
    sigma_per_sd = np.log(_SIGMA_RANGE_PER_SD) * one - logs["range"]
    sigma = logs["sigma"] if "sigma" in logs else logs["sd"] + sigma_per_sd
    forms = {
        "kappa": np.log(np.sqrt(8)) * one - logs["range"],
        "sigma": sigma,
        "sigma_eps": logs["sigma_eps"],
        "range": logs["range"],
        "sd": sigma - sigma_per_sd,
    }
    mode, rows = {}, []
    for name, form in forms.items():
        offset, weights = form[3] + form[:3][~free] @ theta[~free], form[:3][free]
        mode[name] = float(np.exp(offset + weights @ posterior.mode))
        rows.append(posterior.summary(offset, weights))
    return mode, pd.DataFrame(rows, index=list(forms), columns=_COLUMNS)


def _orthogonal_basis(B: np.ndarray) -> np.ndarray:
    """T such that the columns of B T are orthogonal, with a mean square of one."""
    if B.shape[1] == 0:
        return np.empty((0, 0))
    norms = np.linalg.norm(B, axis=0)
    R = np.linalg.qr(B / np.where(norms > 0, norms, 1), mode="r")
    if len(B) <= B.shape[1] or np.abs(np.diag(R)).min() < 1e-10:
        raise ValueError(
            "The data do not determine the coefficients. "
            "Drop the columns of B that repeat others, or add observations."
        )
    return linalg.solve_triangular(R, np.eye(len(R))) * np.sqrt(len(B)) / norms[:, None]


def _completed(given: Mapping[str, float], label: str) -> dict[str, float]:
    """The values given, with the third of range, sd and sigma where two are known."""
    values = {name: float(value) for name, value in given.items()}
    for name, value in values.items():
        if name not in ("range", "kappa", "sd", "sigma", "sigma_eps"):
            raise ValueError(f"{label} has {name!r}. Use range, kappa, sd, sigma or sigma_eps.")
        if not 0 < value < np.inf:
            raise ValueError(f"{label}[{name!r}] must be positive and finite, not {value}.")
    implied = {}
    if "kappa" in values:
        implied["range"] = np.sqrt(8) / values.pop("kappa")
        values.setdefault("range", implied["range"])
    if "sigma" in values and "range" in values:
        implied["sd"] = values["sigma"] * values["range"] / _SIGMA_RANGE_PER_SD
    elif "sigma" in values and "sd" in values:
        implied["range"] = values["sd"] * _SIGMA_RANGE_PER_SD / values["sigma"]
    for name, value in implied.items():
        if abs(values.setdefault(name, value) / value - 1) > 1e-6:
            raise ValueError(
                f"{label} gives {name} as {values[name]:g}, but its other values make it "
                f"{value:g}. Leave one of them out."
            )
    return values


def _check_priors(**priors: tuple[float, float]) -> None:
    for name, (value, probability) in priors.items():
        if not (0 < value < np.inf and 0 < probability < 1):
            raise ValueError(
                f"{name} must be a positive value and a probability strictly between 0 and 1, "
                f"not ({value}, {probability})."
            )


def _checked_rows(A: Any, B: ArrayLike, n: int, suffix: str) -> tuple[Any, np.ndarray]:
    """INLA would take a missing covariate, and the field outside the mesh, as zero."""
    A, B = sparse.csr_array(A, dtype=float), np.asarray(B, dtype=float)
    if B.ndim != 2 or A.shape != (len(B), n):
        raise ValueError(
            f"A{suffix} is {A.shape} and B{suffix} is {B.shape}. "
            f"Both need a row for each location, and A{suffix} a column for each of {n} vertices."
        )
    if not (np.isfinite(B).all() and np.isfinite(A.data).all()):
        raise ValueError(f"A{suffix} and B{suffix} must be finite. Drop the incomplete rows.")
    if outside := int((abs(A).sum(axis=1) == 0).sum()):
        raise ValueError(
            f"A{suffix} has {outside} empty rows: locations outside the mesh. "
            "Drop them, or enlarge the mesh."
        )
    return A, B


def _checked_data(A: Any, B: ArrayLike, y: ArrayLike, n: int) -> tuple[Any, np.ndarray, np.ndarray]:
    A, B = _checked_rows(A, B, n, "")
    y = np.asarray(y, dtype=float)
    if y.shape != (len(B),) or len(y) == 0 or not np.isfinite(y).all():
        raise ValueError(f"y must hold a finite value for each of the {len(B)} rows of A and B.")
    return A, B, y


def _checked_new(A: Any, B: ArrayLike | None, n: int, p: int) -> tuple[Any, np.ndarray]:
    if A is None and B is None:
        return sparse.csr_array((0, n)), np.empty((0, p))
    if A is None or B is None or np.shape(B)[1:] != (p,):
        raise ValueError(f"Give both A_new and B_new, the latter with the {p} columns of B.")
    return _checked_rows(A, B, n, "_new")
