"""The Gaussian law of the fields given y and the mixing variances."""

import functools

import numpy as np
from scipy import sparse

from pyspde_ng.core.problem import Problem
from pyspde_ng.core.rows import Auxiliary, RowLaws, row_laws
from pyspde_ng.core.system import bind_operators, multipliers, system_for
from pyspde_ng.linalg import patterns
from pyspde_ng.linalg.dissection import Rows

_BATCH = 32  # right-hand sides that are solved for at once


class Conditional:
    """Of x, whose image under `output` is the fields.

    Q̂ = TᵀD⁻¹T is factorised on first use, and again if another Conditional has been since.
    """

    def __init__(
        self,
        problem: Problem,
        theta: np.ndarray,
        auxiliary: Auxiliary,
        held_out: np.ndarray | None = None,
    ) -> None:
        self.problem, self.theta, self.auxiliary = problem, theta, auxiliary
        self.held_out, self.system = held_out, system_for(problem)
        self.laws: RowLaws = row_laws(problem, theta, auxiliary, held_out)
        self.operators = bind_operators(problem, theta)
        self.multipliers = multipliers(problem, theta)
        self.matrix = self.system.matrix(self.operators, self.multipliers)
        self.v = np.exp(auxiliary.log_v)
        self.variance = self.laws.scale * (self.v + self.laws.floor)
        self.weight = 1 / self.variance
        self.target = self.laws.offset + self.laws.skew * self.v
        self._token = object()

    def shifted(self, theta: np.ndarray) -> "Conditional":
        """At a θ that differs in linear blocks alone, so that Q̂ and its inverse stay the same."""
        other = Conditional(self.problem, theta, self.auxiliary, self.held_out)
        other._token, other.covariance = self._token, self.covariance
        other.cross_covariance, other.leverage = self.cross_covariance, self.leverage
        return other

    def rows(self) -> Rows:
        """A copy for a sampler to change."""
        t = self.matrix
        start, index = t.indptr.astype(np.int64), t.indices.astype(np.int64)
        return Rows(start, index, t.data, self.variance.copy(), self.target.copy())

    def _factorise(self) -> None:
        system = self.system
        if system.holder is not self._token:
            system.holder = None
            system.cholesky.factorise(system.gram.assemble(self.matrix.data, self.weight))
            system.holder = self._token

    def _solve(self, targets: np.ndarray) -> np.ndarray:
        self._factorise()
        return self.system.solve((self.weight * targets) @ self.matrix)

    def residual(self, targets: np.ndarray, x: np.ndarray) -> np.ndarray:
        return targets - (self.matrix @ x.T).T

    def regress(self, targets: np.ndarray) -> np.ndarray:
        """The weighted least-squares x for a vector of targets, or for each row of a matrix."""
        x = self._solve(targets)
        if self.problem.high_order:  # the normal equations lose too many digits: refine
            x += self._solve(self.residual(targets, x))
        return x

    @functools.cached_property
    def mean(self) -> np.ndarray:
        return self.regress(self.target)

    @functools.cached_property
    def innovation(self) -> np.ndarray:
        """P t: each row's leave-one-out residual over its variance.

        It is also minus the log-likelihood's gradient in the targets.
        """
        return self.weight * self.residual(self.target, self.mean)

    @functools.cached_property
    def covariance(self) -> np.ndarray:
        """Q̂⁻¹ on the pattern `system.gram.lower`."""
        self._factorise()
        return self.system.cholesky.selected_inverse()

    def variances(self, rows: sparse.csr_array) -> np.ndarray:
        """Of each row's product with x, by a solve for each. It suits rows that are wide."""
        self._factorise()
        out = np.empty(rows.shape[0])
        for first in range(0, len(out), _BATCH):
            batch = rows[first : first + _BATCH].toarray()
            out[first : first + _BATCH] = (batch * self.system.solve(batch)).sum(axis=1)
        return out

    @functools.cached_property
    def cross_covariance(self) -> np.ndarray:
        """T Q̂⁻¹ on the pattern of T."""
        return self.system.gram.times(self.matrix.data, self.covariance)

    @functools.cached_property
    def leverage(self) -> np.ndarray:
        """The diagonal of T Q̂⁻¹ Tᵀ D⁻¹. That of P is (1 − leverage) / D."""
        terms = self.cross_covariance * self.matrix.data
        return self.weight * patterns.row_sums(self.matrix, terms)

    @functools.cached_property
    def output(self) -> sparse.csr_array:
        """R, which turns x into the terms at the nodes, as they enter the predicted response."""
        problem, factors = self.problem, np.ones(self.problem.n)
        for component in problem.components:
            for loading in component.loadings:
                if loading.submodel == problem.observation.focus:
                    factors[problem.nodes[component.name]] = problem.multiplier(self.theta, loading)
        output = self.system.output([bound.output for bound in self.operators])
        return patterns.scaled_rows(output, factors)

    def solve_operators(self, noise: np.ndarray) -> np.ndarray:
        """K⁻¹ of each component's noise, for a vector or for each row of a matrix."""
        pairs = zip(self.operators, self.system.parts, strict=True)
        return np.hstack([bound.solve(noise[..., part.nodes]) for bound, part in pairs])

    def noise(self, rng: np.random.Generator, *count: int) -> np.ndarray:
        """Draws from N(0, D), and zero in the rows that are left out."""
        spread = np.sqrt(np.where(self.weight > 0, self.variance, 0.0))
        return spread * rng.standard_normal((*count, len(spread)))

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """One x: the least-squares solution for targets with their noise added."""
        return self.regress(self.target + self.noise(rng))

    def log_likelihood(self) -> float:
        """log p(g(y) | V), with no Jacobian."""
        self._factorise()
        misfit = np.sum(self.variance * self.innovation**2) + len(self.problem.y) * np.log(
            2 * np.pi
        )
        spread = np.log(self.variance).sum() + self.system.log_determinant(self.weight)
        operators = sum(bound.log_determinant() for bound in self.operators)
        return operators - 0.5 * float(misfit + spread)
