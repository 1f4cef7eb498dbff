"""Refusals of models that cannot be identified or computed."""

import itertools
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from pyspde_ng import limits
from pyspde_ng.core.problem import Problem
from pyspde_ng.core.simulation import prior_state
from pyspde_ng.core.system import bind_operators, system_for
from pyspde_ng.engines.allowed import first_beyond
from pyspde_ng.errors import DataWarning, InputError, warn
from pyspde_ng.inference import starts
from pyspde_ng.linalg import patterns
from pyspde_ng.model.model import Model
from pyspde_ng.operators.fractional import MOST_ESTIMATED
from pyspde_ng.spaces import Line, Plane, Sphere
from pyspde_ng.terms.field_options import FieldOptions

#: What the paper's E- and M-steps have a place for, within the further conditions below.
_PLAIN = (
    *(space.where for space in (Line, Plane, Sphere)),
    *("noise", "alpha", "replicate", "transform", "varying", "fixed"),
)


def check_plain(model: Model) -> None:
    if model.problem.is_deterministic:
        return
    found, problem = first_beyond(model, _PLAIN), model.problem
    if not found and not model.settings.fields[0].is_classic:
        found = "an alpha that is not even"
    for key in () if found else problem.nonlinear_blocks:
        if problem.members[key].block.name not in ("kappa", "sigma", "eta", "sigma_eps"):
            found = f"an estimated {key}"
        elif len(problem.designs[key]) > 1:
            found = f"a varying {key}"
    if found:
        raise InputError(
            f'method="plain" fits the paper\'s model, and this one has {found}. '
            "Use the default method."
        )


def check_fields(model: Model) -> None:
    """Refuses what no amount of data could identify."""
    for own in model.by_response.values():
        _check_fields(own)


def _check_fields(model: Model) -> None:
    fixed, varying = model.fixed, model.settings.varying
    for field in model.fields:
        is_of_rows = field.replicates.independent and len(field.replicates) == len(model.y)
        if is_of_rows and model.family.hides_rows(model.problem.observation):
            raise InputError(
                f"Each row has its own value of {field.replicates.column!r}, so a field for each "
                "cannot be told from the rows' own variation. Give replicate= a column of groups."
            )
        if isinstance(field.options.alpha, str):
            _check_held_beside_alpha(field.options, fixed)
    fields = {field.name: field for field in model.fields}
    for group in starts.rivals(model.problem):
        for pair in itertools.combinations([fields[c.name] for c in group], 2):
            first, second = (field.options for field in pair)
            held = [
                {k.removeprefix(own): v for k, v in fixed.items() if k.startswith(own)}
                for own in (first.key(""), second.key(""))
            ]
            shape = [block.name for block in pair[0].component.operator.blocks]
            alike = (first.kind, first.alpha) == (second.kind, second.alpha) and all(
                pair[0].component.key(name) == pair[1].component.key(name)
                or (name in held[0] and held[0][name] == held[1].get(name))
                for name in shape
            )
            plain = not any(key.startswith((first.key(""), second.key(""))) for key in varying)
            gaussian = first.noise == second.noise == "gaussian"
            if alike and plain and gaussian and "sigma" not in {*held[0], *held[1]}:
                raise InputError(
                    f"The fields {first.name!r} and {second.name!r} cannot be identified: they are "
                    "held at the same range, so their sum is one field. Drop one, or free a kappa."
                )


def _check_held_beside_alpha(term: FieldOptions, fixed: Mapping[str, float]) -> None:
    key = term.key
    if fixed.get(key("alpha"), 0) > MOST_ESTIMATED:
        raise InputError(
            f"An estimated alpha is at most {MOST_ESTIMATED:g}. Give a higher one as alpha=."
        )
    for name, value in fixed.items():
        mean = name.partition(":")[0] in (key("mu"), key("drift")) and value != 0
        if (mean or name == key("sigma")) and key("alpha") not in fixed:
            raise InputError(
                f"{name} cannot be held while alpha is estimated, since its unit depends on alpha. "
                "Free it, or give alpha a value."
            )


def check_crossing(model: Model) -> None:
    """Terms that cross link all their nodes, which leaves a dense block in the Cholesky factor."""
    if not model.effects:
        return
    dense = int(np.diff(system_for(model.problem).cholesky.supernodes.first).max())
    largest = max(model.effects, key=lambda effect: len(effect.component.h))
    what = f"The term {largest.call} crosses the other terms, which ties {dense:,} nodes together"
    remedy = "Use fewer levels or a coarser mesh. Levels that are each in one place cost little"
    limits.check(dense, limits.MAX_DENSE_NODES, what, remedy)
    if dense > limits.SLOW_DENSE_NODES:
        warn(f"{what}, so the fit will take minutes or more. {remedy}.", DataWarning)


def check_drift(model: Model, free: np.ndarray) -> None:
    """A drift acts on y through K⁻¹, which leaves a smooth covariate almost as it is."""
    problem = model.problem
    trend = problem.designs["beta"][free[problem.blocks["beta"]]].T
    for k, component in enumerate(problem.components):
        if (key := component.key("drift")) not in problem.blocks:
            continue
        theta = np.zeros(problem.size)  # with a range of about three spacings of the sites
        theta[problem.blocks[component.key("kappa")].start] = np.log(len(problem.y)) / 2
        part, bound = system_for(problem).parts[k], bind_operators(problem, theta)[k]
        at_sites = patterns.on(part.site_pattern, part.at_sites(bound))
        effects = bound.solve(component.h * problem.designs[key]) @ at_sites.T
        for j, effect in enumerate(effects, problem.blocks[key].start):
            left = effect - trend @ np.linalg.lstsq(trend, effect)[0]
            if free[j] and left.std() < 0.03 * effect.std():
                raise InputError(
                    f"{model.parameters.names[j]} cannot be identified: its effect on the field is "
                    "that of the formula's own terms. Keep the covariate in one place only."
                )


def ill_conditioned(problem: Problem) -> InputError:
    if cause := problem.observation.strain():
        return InputError(cause)
    worst = max(
        problem.components, key=lambda c: (c.operator.high_order, c.is_field, c.operator.alpha)
    )
    if not worst.is_field:
        return InputError(
            f"The term {worst.name!r} is too stiff against the data for double precision. Give it "
            "a longer step or fewer knots, or hold its sd with fixed=."
        )
    estimated = worst.key("alpha") in problem.blocks
    alpha = '"estimate"' if estimated else worst.operator.alpha
    remedy = (
        "alpha=2, or " if worst.operator.alpha <= 2 else "a lower alpha, or "
    ) * problem.high_order
    return InputError(
        f"With alpha={alpha}, this mesh's shortest edges are too short against the range "
        f"for double precision. Use {remedy}a coarser mesh with a larger cutoff."
    )


@contextmanager
def of_ill_conditioning(problem: Problem) -> Iterator[None]:
    try:
        yield
    except np.linalg.LinAlgError as error:
        raise ill_conditioned(problem) from error


def check_conditioning(problem: Problem, theta: np.ndarray, seed: int) -> None:
    """The leverages sum to n exactly. What they miss it by is the scores' rounding error."""
    if not problem.high_order:
        return
    state = prior_state(problem, theta, np.random.default_rng(seed))
    if not abs(state.leverage.sum() - problem.n) < 0.05:
        raise ill_conditioned(problem)
