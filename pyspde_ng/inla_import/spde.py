"""An SPDE object of R-INLA: its mesh, its smoothness and its priors.

INLA has log τ and log κ² as linear functions of its θ, by the rows of the matrices B0 and B1. Its
1/τ is σ here. It writes every α with the powers of κ that α = 2 has, and B0 makes up for that.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from pyspde_ng.core.noise_blocks import sigma_over_sd
from pyspde_ng.errors import InputError
from pyspde_ng.inla_import.priors import Beliefs, Hyper, kind_of, tidy
from pyspde_ng.inla_import.scope import numbers
from pyspde_ng.mesh import LineMesh, SphereMesh, as_mesh, globe

#: The sd of a normal prior that holds a logarithm all but fixed.
_NARROW = 1e-3


class Spde:
    def __init__(self, obj: Mapping[str, Any]) -> None:
        if obj.get("model") not in ("matern", "pcmatern") or obj.get("mesh") is None:
            raise InputError(
                "Its SPDE is not a Matérn field with a mesh. Use inla.spde2.pcmatern() or "
                "inla.spde2.matern()."
            )
        self._own, given = obj["param.inla"], obj["mesh"]
        if given.get("degree", 1) != 1 or {*np.atleast_1d(given.get("boundary", ()))} - {"neumann"}:
            raise InputError("Its mesh on a line needs degree = 1 and Neumann boundaries.")
        self.mesh = as_mesh(given)
        self.dimension = 1 if isinstance(self.mesh, LineMesh) else 2
        #: A length here over the same in INLA, whose sphere has any radius.
        self.stretch = 1.0
        if isinstance(self.mesh, SphereMesh):
            self.stretch = globe.RADIUS / np.linalg.norm(given["loc"], axis=1).mean()
        rows = [np.asarray(self._own[name], float) for name in ("B0", "B1")]
        if any(np.ptp(each, axis=0).any() for each in rows):
            raise InputError(
                "Its B.tau or B.kappa varies in space, which is another model here. Start from "
                "the stationary field, and update it with varying=."
            )
        self._log_tau, self._log_kappa = rows[0][0], rows[1][0] / 2
        self.alpha = self._alpha(obj["model"])
        self._log_tau = self._log_tau + (2 - self.alpha) * self._log_kappa
        self.defaults: list[Hyper] = list(obj["f"]["hyper.default"].values())
        #: Whether the field is constrained to integrate to zero.
        self.is_centred = self._is_centred(obj["f"])

    def _alpha(self, model: str) -> float:
        """From range × κ = √(8 ν), where INLA has both as functions of θ."""
        if model == "pcmatern":
            log_product = self._log_kappa[0]
        else:
            *_, log_kappa, _, log_range = np.asarray(self._own["BLC"], float)[:, 0]
            log_product = log_kappa + log_range
        alpha = round(float(np.exp(2 * log_product) / 8 + self.dimension / 2), 6)
        if not 1 < alpha <= 2 or not sparse.csr_array(self._own["M2"]).count_nonzero():
            raise InputError("Its alpha is 1 or less, and a field here needs one above 1.")
        return int(alpha) if alpha.is_integer() else alpha

    def _is_centred(self, arguments: Mapping[str, Any]) -> bool:
        if (constraint := arguments.get("extraconstr")) is None:
            return False
        weights, areas = np.ravel(constraint["A"]), self.mesh.fem()[0]
        if (
            np.any(constraint["e"])
            or weights.shape != areas.shape
            or (not np.allclose(weights / weights.sum(), areas / areas.sum(), 0.05, 0))
        ):
            raise InputError("Its extraconstr has no counterpart here. Fit without it.")
        return True

    def believe(self, hypers: list[Hyper], prefix: str, beliefs: Beliefs) -> None:
        """Adds the priors of a field whose parameters' names begin with `prefix`."""
        count = len(self._log_tau) - 1
        hypers, kind = hypers[:count], kind_of(hypers[0]) if count else "mvnorm"
        is_held = np.array([bool(hyper.get("fixed")) for hyper in hypers], bool)
        mean, covariance = np.array([h["initial"] for h in hypers], float), np.zeros((count,) * 2)
        free = np.ix_(~is_held, ~is_held)
        if kind == "mvnorm" and not is_held.all():
            given, size = numbers(hypers[0]["param"]), (~is_held).sum()  # of the free ones alone
            mean[~is_held] = given[:size]
            covariance[free] = np.linalg.inv(given[size:].reshape(size, size))
        else:
            covariance[free] = np.eye((~is_held).sum())
        laws = self._logarithms(mean, covariance)
        for name in self._hold(laws, prefix, beliefs):
            if kind == "pcmatern":
                beliefs.priors[prefix + name] = self._complexity(name, hypers[0])
            elif kind == "mvnorm":
                self._normal(name, laws, prefix, beliefs)
            else:
                beliefs.lose(prefix + name, hypers[0])

    def _logarithms(self, mean: np.ndarray, covariance: np.ndarray) -> dict[str, np.ndarray]:
        """Each one's mean, and then its loadings on independent standard normals."""
        one, nu = np.eye(len(mean) + 1)[0], self.alpha - self.dimension / 2
        constant = np.log(sigma_over_sd(1.0, self.alpha, self.dimension)) * one
        sd = -self._log_tau - constant - nu * self._log_kappa
        kappa = self._log_kappa - np.log(self.stretch) * one
        rows = {"kappa": kappa, "range": np.log(8 * nu) / 2 * one - kappa, "sd": sd}
        rows["sigma"] = sd + constant + nu * kappa
        variances, axes = np.linalg.eigh(covariance)
        root = axes * np.sqrt(np.maximum(variances, 0))
        return {name: np.r_[r[0] + r[1:] @ mean, r[1:] @ root] for name, r in rows.items()}

    def _hold(self, laws: dict[str, np.ndarray], prefix: str, beliefs: Beliefs) -> list[str]:
        """Holds what does not vary, and returns which of the range and the sd are still free."""
        held = {name for name, law in laws.items() if np.linalg.norm(law[1:]) < 1e-7}
        for name in sorted(held & {"kappa", "sigma"}):
            beliefs.fixed[prefix + name] = tidy(np.exp(laws[name][0]))
        if held == {"sd"}:
            beliefs.normal(prefix + "sd", laws["sd"][0], _NARROW)
            beliefs.replaced[prefix + "sd"] = "a held value, by a prior within 0.1% of it"
        return ["range"] * ("kappa" not in held) + ["sd"] * held.isdisjoint({"sd", "sigma"})

    def _complexity(self, name: str, hyper: Hyper) -> tuple[float, float]:
        """INLA keeps the rate alone, and starts from one step in θ inside the user's bound."""
        k, power = (0, -self.dimension / 2) if name == "range" else (1, 1.0)
        rate, bound = numbers(hyper["param"])[k], np.exp(self.defaults[k]["initial"] + 2 * k - 1)
        if not 1e-9 < np.exp(-rate * bound**power) < 1 - 1e-6:
            bound = (np.log(2) / rate) ** (1 / power)
        return tidy(bound * (1.0 if k else self.stretch)), tidy(np.exp(-rate * bound**power))

    def _normal(
        self, name: str, laws: dict[str, np.ndarray], prefix: str, beliefs: Beliefs
    ) -> None:
        """The scale's prior goes on σ or the sd, whichever is independent of the range."""

        def is_apart(scale: str) -> bool:
            return abs(laws[scale][1:] @ laws["range"][1:]) < 1e-9

        if name == "sd" and not is_apart("sd"):
            if is_apart("sigma"):
                name = "sigma"
            else:
                words = "a normal prior that is correlated with the range's, by its marginal"
                beliefs.replaced[prefix + name] = words
        beliefs.normal(prefix + name, laws[name][0], float(np.linalg.norm(laws[name][1:])))
