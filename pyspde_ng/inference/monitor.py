"""The estimate, its errors and the stopping rule, from the chains' records.

The information in y is the curvature given V less the variance of the score (Louis, 1982). One
Newton step with it, from the average θ along the average score, gives the estimate. A run has
converged when, for every parameter, that step is small, the Monte Carlo error is small, and the
standard error is itself well estimated. The size of the chains' steps plays no part: a stuck
run takes small ones.

The score is used less its regression on the control variates. Louis' identity holds for that too:
the information is minus its slope given V, less its covariance with the plain score.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from pyspde_ng.core.problem import Problem
from pyspde_ng.inference import steps
from pyspde_ng.inference.cells import Cells
from pyspde_ng.inference.chain import Record
from pyspde_ng.inference.information import Information
from pyspde_ng.inference.secants import Secant

# As fractions of the standard error:
MAX_CORRECTION = 0.75
MAX_MC_ERROR = 1 / 3
MAX_SE_ERROR = 0.2
MIN_ROUNDS = 3
#: No direction is taken to keep less than this share of the information given V.
LEAST_SHARE = 0.01
#: The most error assumed for those shares until there are enough rounds to measure it.
EARLY_SHARE_ERROR = 0.15


class Doubt(NamedTuple):
    """About the information in the direction where it is least certain."""

    excess: float  # the largest error of a standard error, over what the stopping rule allows
    errors: np.ndarray  # of Louis' part, and of each secant's
    direction: np.ndarray  # what no secant covers of it, one standard error given V long
    noise: float  # the variance that a secant of that length would leave, if as old as the run


class Verdict(NamedTuple):
    theta: np.ndarray
    covariance: np.ndarray
    mc_error: np.ndarray
    unsettled: np.ndarray
    moving: np.ndarray
    disagreement: float
    cautious: np.ndarray  # where to go next: a shorter step where the information is uncertain
    distance: float  # of the average θ from the estimate, in standard errors
    lagging: bool  # whether the last step is too long, and by more than noise explains
    progress: float  # the share of the work done, roughly
    doubt: Doubt


def has_arrived(problem: Problem, bounds: steps.Bounds, records: list[Record]) -> bool:
    """Whether a round of the search ended with an average score that noise can explain."""
    score = np.mean([record.score for record in records], axis=0)
    information = np.mean([record.information for record in records], axis=0)
    theta = records[0].trace[-1]
    moving = steps.movable(problem, bounds, theta, score)
    draws = sum(len(record.trace) for record in records)
    return bool(draws * score @ steps.inverse(information, moving) @ score <= 2 * moving.sum())


def _projection(cells: Cells, records: list[Record]) -> tuple[np.ndarray, float]:
    """The matrix that takes the controls' regression off the score.

    Also gives the factor by which fitting it on the same draws understates a variance.
    """
    size, lengths = len(records[0].information), np.array([len(r.trace) for r in records])
    scatter = np.tensordot(lengths, np.array([record.scatter for record in records]), 1)
    spread, draws = np.diag(scatter)[size:], (lengths - 1).sum() * cells.independent
    weights = np.zeros((size, len(spread)))
    if not (spread > 0).any() or draws < 4 * len(spread):
        return np.hstack([np.eye(size), weights]), 1.0
    scale = np.where(spread > 0, spread, np.inf) ** -0.5
    values, vectors = np.linalg.eigh(scatter[size:, size:] * np.outer(scale, scale))
    vectors = (scale[:, None] * vectors)[:, values > 1e-3]
    weights = scatter[:size, size:] @ (vectors / values[values > 1e-3]) @ vectors.T
    return np.hstack([np.eye(size), -weights]), (1 - len(spread) / draws) ** -2


def _louis(
    cells: Cells, records: list[Record], projection: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A round's estimate of the information in y, and the covariance of a chain's mean score."""
    size, between = len(projection), cells.covariance(np.array([r.totals for r in records]))
    slope = np.mean([r.curvature - (r.scatter + between)[:, :size] for r in records], axis=0)
    information = projection @ slope
    return (information + information.T) / 2, projection @ between @ projection.T


def assess(
    problem: Problem,
    bounds: steps.Bounds,
    cells: Cells,
    rounds: list[list[Record]],
    secants: Sequence[Secant] = (),
) -> Verdict:
    weights = np.array([len(records[0].trace) for records in rounds], float)
    iterations, chains, width = weights.sum(), len(rounds[0]), len(rounds[-1][0].score)
    weights /= iterations
    rounds = [[record.widened(width) for record in records] for records in rounds]
    projection, optimism = _projection(cells, [record for records in rounds for record in records])

    def by_chain(field: str) -> np.ndarray:
        values = [[getattr(record, field) for record in records] for records in rounds]
        return np.tensordot(weights, np.array(values), 1)

    centre = weights @ np.array(
        [np.mean([r.trace for r in records], axis=(0, 1)) for records in rounds]
    )
    score, given_v = (
        projection @ by_chain("score").mean(axis=0),
        by_chain("information").mean(axis=0),
    )
    scatter = projection @ by_chain("scatter").mean(axis=0) @ projection.T
    moving = steps.movable(problem, bounds, centre, score)
    louis = (_louis(cells, records, projection) for records in rounds)
    each, between = map(np.array, zip(*louis, strict=True))

    # The mean score's covariance: with independent iterations, with independent rounds, and with
    # whatever a chain never forgets. The later see more and are noisier, so the largest counts.
    variances = (
        np.array(
            [
                scatter / iterations,
                np.tensordot(weights**2, between, 1),
                cells.covariance(by_chain("totals") @ projection.T),
            ]
        )
        / chains
    )

    def noise(directions: np.ndarray) -> np.ndarray:
        along = np.einsum("ia,kij,ja->ka", directions, variances, directions)
        return optimism * chains * iterations * np.maximum(along.max(axis=0), 0)

    information = Information(each, weights, given_v, secants, projection, noise)

    # Directions in which both informations are diagonal. Penalised parameters are too many for
    # Louis' estimate. They keep the information given V, and the rest is made orthogonal to them.
    penalised, core = moving & problem.pooled, moving & ~problem.pooled
    of_penalised = steps.inverse(given_v, penalised)
    basis = (np.eye(problem.size) - of_penalised @ given_v)[:, core]
    values, vectors = np.linalg.eigh(steps.inverse(basis.T @ given_v @ basis, core[core]))
    basis = basis @ (vectors * np.sqrt(np.abs(values)))
    share, vectors = linalg.eigh(basis.T @ information.matrix @ basis)
    basis = basis @ vectors

    if len(rounds) >= MIN_ROUNDS:
        share_error = information.error(basis)
    else:  # twice that of a covariance of normal variables, of which the plain score's is below 1
        draws = chains * iterations * cells.independent
        spread = np.abs(np.einsum("ia,ij,ja->a", basis, scatter, basis))
        share_error = np.minimum(2 * np.sqrt(spread / draws), EARLY_SHARE_ERROR)
    of_core = basis / np.maximum(share, np.maximum(LEAST_SHARE, share_error / 2)) @ basis.T
    covariance = of_core + of_penalised
    error = np.sqrt(np.diag(covariance))
    # Off the ridge the likelihood is not concave, and its curvature says nothing of how far to go.
    damped = np.where(
        share < -share_error, EARLY_SHARE_ERROR - share, np.maximum(share, LEAST_SHARE)
    )
    careful = basis / (damped + share_error) @ basis.T + of_penalised

    least, brief, lasting = (np.diag(covariance @ each @ covariance) for each in variances)
    brief = np.maximum(brief, least)
    mc_error = np.sqrt(optimism * np.maximum(np.maximum(brief, lasting), 0))

    correction, scale = covariance @ score, np.where(error > 0, error, 1.0)
    se_error = 0.5 * information.error(of_core) / scale**2
    excess = np.maximum(mc_error / scale / MAX_MC_ERROR, se_error / MAX_SE_ERROR) * core
    unresolved = (basis[:, share < np.maximum(LEAST_SHARE, share_error)] ** 2).sum(axis=1)
    unsettled = (
        (excess > 1) | (np.abs(correction) > MAX_CORRECTION * scale) | (len(rounds) < MIN_ROUNDS)
    )
    unsettled |= unresolved > 0.1 * (basis**2).sum(axis=1)

    doubtful = np.argsort(-share_error / np.maximum(share, LEAST_SHARE))
    weakest = basis[:, doubtful[:1]].sum(axis=1, keepdims=True)  # zero, if all parameters are held
    rest = information.rest @ weakest
    length = np.sqrt((rest.T @ given_v @ rest).item())

    def towards(step: np.ndarray) -> np.ndarray:
        shrink = max(1.0, steps.largest_change(problem, step) / 0.5)
        return steps.confine(problem, bounds, centre + step / shrink)

    return Verdict(
        theta=towards(correction),
        covariance=covariance,
        mc_error=mc_error,
        unsettled=unsettled & core,
        moving=moving,
        disagreement=float(
            np.sqrt(np.max(lasting[core] / np.maximum(brief[core], 1e-300), initial=0))
        ),
        cautious=towards(careful @ score),
        distance=float(np.sqrt(abs(score @ careful @ score) / max(moving.sum(), 1))),
        lagging=bool(np.any(np.abs(correction) > np.maximum(MAX_CORRECTION * scale, 3 * mc_error))),
        progress=min(len(rounds) / MIN_ROUNDS, 1 / max(excess.max(), 1) ** 2),
        doubt=Doubt(
            excess=float((se_error * core).max() / MAX_SE_ERROR),
            errors=information.errors(weakest)[:, 0],
            direction=rest[:, 0] / max(length, 1e-300),
            noise=float(length**2 * noise(weakest + rest).item() / (2 * iterations)),
        ),
    )
