"""Whether the data can tell a model's fields apart, and which of two like fields is which."""

import itertools
from collections.abc import Collection
from dataclasses import replace

import numpy as np
from scipy import stats

from pyspde_ng.core.component import Component
from pyspde_ng.core.problem import Problem
from pyspde_ng.inference import gaussian, starts
from pyspde_ng.inference.estimate import Estimate
from pyspde_ng.model.field import Field
from pyspde_ng.model.model import Model
from pyspde_ng.results.ranges import reach_of

#: With a standard error of log σ below this, σ² is four of its own from zero.
CLEAR = 0.125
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
    problem, settings, fields = model.problem, model.settings, model.fields
    named = {str(key).split(".")[0] for key in (*settings.fixed, *settings.varying, *start)}
    groups: dict[tuple, list[int]] = {}
    for k, field in enumerate(fields):
        if field.name not in named:
            mesh = None if field.name in chosen else field.mesh
            groups.setdefault((replace(field.term, name=""), mesh), []).append(k)
    source, index = np.arange(len(fields)), np.arange(problem.size)
    for group in (group for group in groups.values() if len(group) > 1):
        source[group] = sorted(
            group, key=lambda k: reach_of(fields[k], problem, estimate.theta).typical
        )
    if (source == np.arange(len(fields))).all():
        return model, estimate
    for field, k in zip(fields, source.tolist(), strict=True):
        index[_own(problem, field.name)] = _own(problem, fields[k].name)
    moved = Model(model.sites, [fields[k].mesh for k in source], [fields[k].nodes for k in source])
    return moved, estimate.rearranged(index)


def indistinct(model: Model, estimate: Estimate, free: np.ndarray) -> str:
    """A message on the first two rival fields that the data cannot tell apart, or nothing."""
    problem = model.problem
    error = np.sqrt(np.abs(np.diag(estimate.covariance)))
    lost = estimate.at_limit | estimate.unsettled
    for first, second in itertools.chain(
        *(itertools.combinations(group, 2) for group in starts.rivals(problem))
    ):
        sigmas = [problem.blocks[c.key("sigma")].start for c in (first, second)]
        if not lost[sigmas].any() and (error[sigmas] < CLEAR).all():
            continue
        # Fields of different noises may differ in that alone, which a Gaussian test cannot see.
        testable = first.noise == second.noise
        if _one_will_do(problem, estimate, free, first, second) if testable else lost[sigmas].any():
            return _message(model.field(first.name), model.field(second.name), problem, estimate)
    return ""


def _one_will_do(problem: Problem, estimate: Estimate, free: np.ndarray, *pair: Component) -> bool:
    """The likelihood-ratio test, in the Gaussian model, of dropping either field."""

    def best(smaller: Problem) -> float:
        kept = problem.positions(smaller)
        return gaussian.maximise(smaller, estimate.theta[kept], free[kept], 0.3).log_likelihood

    both = problem.gaussian()
    highest = best(both)
    for dropped in sorted(pair, key=lambda component: len(component.h)):
        count = free[problem.positions(both)][_own(both, dropped.name)].sum()
        if count and 2 * (highest - best(both.without(dropped.name))) < stats.chi2.isf(
            LEVEL, count
        ):
            return True
    return False


def _message(first: Field, second: Field, problem: Problem, estimate: Estimate) -> str:
    ranges = (reach_of(field, problem, estimate.theta).typical for field in (first, second))
    return (
        f"The data cannot tell the fields {first.name!r} and {second.name!r} apart (ranges "
        f"{' and '.join(f'{r:.3g}' for r in ranges)}): one alone fits about as well. Their sum "
        "predicts soundly, but its parts are arbitrary. Drop one, or hold a kappa with fixed=."
    )
