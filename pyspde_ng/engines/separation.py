"""Whether the data can tell a model's fields apart, and which of two like fields is which."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import scipy

from pyspde_ng.core.problem import Problem
from pyspde_ng.inference import gaussian, starts
from pyspde_ng.inference.estimate import Estimate
from pyspde_ng.model.model import Model
from pyspde_ng.results.ranges import reach_of

#: With a standard error of log σ below this, σ² is 2.5 of its own from zero, and needs no test.
CLEAR = 0.2
LEVEL = 0.05


def _own(problem: Problem, name: str) -> np.ndarray:
    """The entries of θ that belong to a field."""
    keys = [key for key, (_, owner) in problem.members.items() if owner and owner.name == name]
    return np.flatnonzero(problem.mask(keys))


def in_order(
    model: Model, estimate: Estimate, chosen: Collection[str], start: Collection[str]
) -> tuple[Model, Estimate]:
    """With fields that differ only by name going from the shortest range to the longest.

    Those whose meshes were `chosen` for them take their meshes along.
    """
    moved, index = order(model, estimate.theta, chosen, start)
    return moved, estimate if moved is model else estimate.rearranged(index)


def order(
    model: Model, theta: np.ndarray, chosen: Collection[str], start: Collection[str]
) -> tuple[Model, np.ndarray]:
    """Returns the model that `in_order` gives, and the entries of θ that make up its θ."""
    problem, settings, fields = model.problem, model.settings, model.fields
    keys = [str(key) for key in (*settings.fixed, *settings.varying, *settings.priors, *start)]
    groups: dict[tuple, list[int]] = {}
    for k, field in enumerate(fields):
        if (
            not any(key.startswith(field.key("")) for key in keys)
            and field.name not in model.tied_fields
        ):
            mesh = None if field.name in chosen else field.mesh
            groups.setdefault((replace(field.options, name=""), mesh), []).append(k)
    source, index = np.arange(len(fields)), np.arange(problem.size)
    for group in (group for group in groups.values() if len(group) > 1):
        source[group] = sorted(group, key=lambda k: reach_of(fields[k], problem, theta).typical)
    if (source == np.arange(len(fields))).all():
        return model, index
    for field, k in zip(fields, source.tolist(), strict=True):
        index[_own(problem, field.name)] = _own(problem, fields[k].name)
    moved = Model(model.sites, [fields[k].mesh for k in source], [fields[k].nodes for k in source])
    return moved, index


def indistinct(model: Model, estimate: Estimate, free: np.ndarray) -> str:
    """A message on the first two rival fields that the data cannot tell apart, or nothing."""
    problem = model.problem
    error = np.sqrt(np.abs(np.diag(estimate.covariance)))
    lost, unclear = estimate.at_limit | estimate.unsettled, []
    for group in (group for group in starts.rivals(problem) if len(group) > 1):
        for component in group:
            sigma = problem.blocks[component.key("sigma")].start
            if lost[sigma] or not error[sigma] < CLEAR:
                unclear.append((component, group, lost[sigma]))
    reaches = {
        f.name: reach_of(f, problem, estimate.theta).typical for f in model.fields if unclear
    }
    for component, group, is_lost in sorted(unclear, key=lambda item: len(item[0].h)):
        others = (other for other in group if other is not component)
        nearest = min(others, key=lambda c: abs(np.log(reaches[c.name] / reaches[component.name])))
        # Fields of different noises may differ in that alone, which a Gaussian test cannot see.
        testable = component.noise == nearest.noise
        if _is_superfluous(problem, estimate, free, component.name) if testable else is_lost:
            return _message({c.name: reaches[c.name] for c in group if c in (component, nearest)})
    return ""


def _is_superfluous(problem: Problem, estimate: Estimate, free: np.ndarray, name: str) -> bool:
    """The likelihood-ratio test, in the Gaussian model, of dropping a field."""

    def best(smaller: Problem) -> float:
        kept = problem.positions(smaller)
        return gaussian.maximise(smaller, estimate.theta[kept], free[kept], 0.3).log_likelihood

    whole = problem.gaussian()
    if not (count := free[problem.positions(whole)][_own(whole, name)].sum()):
        return False
    is_known = problem.is_deterministic and np.isfinite(estimate.log_likelihood)
    highest = estimate.log_likelihood if is_known else best(whole)
    return bool(2 * (highest - best(whole.without(name))) < scipy.stats.chi2.isf(LEVEL, count))


def _message(ranges: dict[str, float]) -> str:
    return (
        f"The data cannot tell the fields {' and '.join(map(repr, ranges))} apart (ranges "
        f"{' and '.join(f'{r:.3g}' for r in ranges.values())}): one alone fits about as well. "
        "Their sum predicts soundly, but its parts are arbitrary. Drop one, or hold a kappa with "
        "fixed=."
    )
