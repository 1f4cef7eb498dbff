"""Where a search begins."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from pyspde_ng.core.component import Component
from pyspde_ng.core.problem import Problem
from pyspde_ng.core.scheme import settled
from pyspde_ng.inference import gaussian, steps
from pyspde_ng.inference.estimate import Estimate

#: The κ of the longest field in each start of a sum of fields. The sites span 1, so these are
#: ranges of about a half and a seventh of the region.
LONGEST = (6.0, 20.0)
#: In log-likelihood: how near the other sign must come to be tried, and what it must gain for a
#: field. A field's default mesh follows from a rough estimate, which should not turn on less.
_RIVAL, _FIELD_GAIN = 30.0, 2.0
#: What the log-likelihood may lose as a scale is lifted from zero, in so many doublings at most.
_LOSS, _DOUBLINGS = 2.0, 30


def _fields(problem: Problem) -> list[Component]:
    return [c for c in problem.components if c.operator.inverse_length]


def _range_key(component: Component) -> str:
    return component.key(component.operator.inverse_length or "")


def _fill(
    problem: Problem, given: np.ndarray, kappas: Mapping[str, tuple[float, float]]
) -> np.ndarray:
    """`given`, with each block's own start for a NaN. `kappas` has each field's κ and log κ."""
    spread, theta = steps.residual_sd(problem), np.zeros(problem.size)
    z = problem.observation.working_response()
    theta[problem.blocks["beta"]] = np.linalg.lstsq(problem.designs["beta"].T, z)[0]
    for key, (block, component) in problem.members.items():
        share = spread / np.sqrt(len(problem.components)) if component else spread
        scales = steps.scales_of(component, share)
        if component and component.name in kappas:
            kappa, log_kappa = kappas[component.name]
            scales = scales._replace(kappa=kappa, log_kappa=log_kappa)
        if not block.linear:
            theta[problem.blocks[key].start] = block.start(scales)
    return np.where(np.isnan(given), theta, given)


def initial(problem: Problem, given: np.ndarray, longest: float = LONGEST[0]) -> np.ndarray:
    """`given`, with a first guess in place of each NaN."""
    kappas = {}
    for component, guess in zip(_fields(problem), _kappas(problem, longest), strict=True):
        own = given[problem.blocks[_range_key(component)].start]
        kappa = guess if np.isnan(own) else np.exp(own)
        kappas[component.name] = kappa, np.log(kappa)
    return _fill(problem, given, kappas)


def _spacing(component: Component) -> float:
    """Of the nodes around the sites."""
    sizes = component.basis @ component.h
    return float(np.median(sizes[sizes > 0]) ** (1 / component.elements.dimension))


def rivals(problem: Problem) -> list[list[Component]]:
    """Groups of fields that act on the sites alike, so that only their scales set them apart."""
    groups: dict[tuple, list[Component]] = {}
    for c in _fields(problem):
        weights = None if c.weights is None or np.ptp(c.weights) == 0 else c.weights.tobytes()
        groups.setdefault((weights, c.replicates, c.submodel), []).append(c)
    return list(groups.values())


def _kappas(problem: Problem, longest: float) -> list[float]:
    """One field starts at a range of a few spacings of the sites. Rivals spread out from there,
    from the finest mesh to the coarsest, and none starts shorter than its mesh can show."""
    if not (fields := _fields(problem)):
        return []
    sites = len(problem.y) / problem.observation.submodels
    sites = max(sites / max(c.operator.steps for c in fields), 10)
    per_side = sites ** (1 / fields[0].elements.dimension) / 2
    if len(fields) == problem.observation.submodels:
        return [per_side] * len(fields)
    out: dict[str, float] = {}
    for group in rivals(problem):
        group = sorted(group, key=_spacing)
        shortest = min(per_side, 0.7 / _spacing(group[0]))
        if group[0].weights is not None:  # the data say less about a slope
            shortest = min(shortest, 2 * longest)
        ladder = np.geomspace(shortest, min(longest, shortest / 4), len(group))
        out |= {c.name: min(k, 0.7 / _spacing(c)) for c, k in zip(group, ladder, strict=True)}
    return [out[component.name] for component in fields]


def search(problem: Problem, given: np.ndarray, free: np.ndarray, tolerance: float) -> Estimate:
    """The Gaussian estimate. Where a parameter such as ρ would do nearly as well with its sign
    turned, the search is made again from the other side."""
    best = _from_each_range(problem, _with_guesses(problem, given), free, tolerance)
    with suppress(np.linalg.LinAlgError):
        best = _against_rest(problem, best, given, free, tolerance)
    for key, (block, component) in problem.members.items():
        own = np.arange(problem.size) == problem.blocks[key].start
        if block.other_start is None or not np.isnan(given[own]).all():
            continue
        with suppress(np.linalg.LinAlgError):
            mirrored = settled(problem, np.where(own, -best.theta, best.theta))
            if gaussian.log_likelihood(mirrored) > best.log_likelihood - _RIVAL:
                turned = np.where(own, block.other_start, given)
                other = _from_each_range(problem, turned, free, tolerance)
                least = _FIELD_GAIN if component and component.is_field else 0.01
                best = other if _height(problem, other) > _height(problem, best) + least else best
    return best


def _with_guesses(problem: Problem, given: np.ndarray) -> np.ndarray:
    """`given`, with each operator's guesses from the data, where they raise the likelihood."""

    def height(given: np.ndarray) -> float:
        return gaussian.log_likelihood(settled(problem, initial(problem, given)))

    residuals = steps.residuals(problem)
    for c in _fields(problem):
        guessed, own = given.copy(), residuals if c.weights is None else residuals * c.weights
        for name, value in c.operator.guesses(c.basis, own).items():
            if np.isnan(given[first := problem.blocks[c.key(name)].start]):
                guessed[first] = value
        if not np.array_equal(guessed, given, equal_nan=True) and height(guessed) > height(given):
            given = guessed
    return given


def _against_rest(
    problem: Problem, best: Estimate, given: np.ndarray, free: np.ndarray, tolerance: float
) -> Estimate:
    """`best`, or a higher maximum near the model with no flow.

    Where large patterns drift and small ones stay, each makes a maximum. The model at rest is
    climbed only while Newton's method foresees at least half of the gain that it needs.
    """
    theta, held = best.theta.copy(), np.zeros(problem.size, bool)
    for key, (block, _) in problem.members.items():
        if block.at_rest is not None and np.isnan(given[first := problem.blocks[key].start]):
            theta[first], held[first] = block.at_rest, True
    if not held.any():
        return best
    height = gaussian.log_likelihood(settled(problem, theta)) - problem.penalty(theta).value
    while (gap := _height(problem, best) + _FIELD_GAIN - height) > 0:
        found = gaussian.maximise(problem, theta, free & ~held, np.sqrt(gap))
        if found.trace.shape[1] == 1 or _height(problem, found) < height + 0.1:
            return best
        theta, height = found.theta, _height(problem, found)
    return gaussian.maximise(problem, theta, free, tolerance)


def _height(problem: Problem, estimate: Estimate) -> float:
    return estimate.log_likelihood - problem.penalty(estimate.theta).value


def _from_each_range(
    problem: Problem, given: np.ndarray, free: np.ndarray, tolerance: float
) -> Estimate:
    """A sum of fields has several maxima, so it gets several starts."""
    first, *others = (initial(problem, given, longest) for longest in LONGEST)
    others = [theta for theta in others if not np.array_equal(theta, first)]
    if not others:
        return gaussian.maximise(problem, first, free, tolerance)
    rough = [gaussian.maximise(problem, t, free, max(tolerance, 1.0)) for t in (first, *others)]
    best = max(rough, key=lambda found: _height(problem, found))
    return best if tolerance >= 1 else gaussian.maximise(problem, best.theta, free, tolerance)


def off_zero(problem: Problem, theta: np.ndarray, free: np.ndarray) -> np.ndarray:
    """A Gaussian estimate, with the scales of its error and effects as large as the data allow.

    Monte Carlo EM barely moves a scale that is near zero. An effect with a node for each row can
    leave the Gaussian model no error, though the error is plain once the tails are heavy.
    """
    if all(component.is_field for component in problem.components):
        return theta
    least = gaussian.log_likelihood(settled(problem, theta)) - _LOSS
    for key, (block, _) in problem.members.items():
        first = problem.blocks[key].start
        is_scale = block.link == "log" and "lower" in block.harmless and not block.needs
        if free[first] and (is_scale or (block.link, block.support) == ("log", "sites")):
            step = np.log(2) * (np.arange(problem.size) == first)
            for _ in range(_DOUBLINGS):
                if gaussian.log_likelihood(settled(problem, theta + step)) < least:
                    break
                theta = theta + step
    return theta


def from_gaussian(problem: Problem, simple: np.ndarray, given: np.ndarray) -> np.ndarray:
    """The estimate of the Gaussian model, with a first guess of the parameters that it lacks."""
    theta = np.full(problem.size, np.nan)
    theta[problem.positions(problem.gaussian())] = simple
    logs = {c.name: np.log(problem.value(theta, _range_key(c))).mean() for c in _fields(problem)}
    kappas = {name: (np.exp(log_kappa), log_kappa) for name, log_kappa in logs.items()}
    return _fill(problem, np.where(np.isnan(given), theta, given), kappas)
