"""From the user's `priors=`, by names and in the user's units, to priors on θ."""

import difflib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyspde_ng import arguments
from pyspde_ng.core.prior import Prior
from pyspde_ng.core.problem import Problem
from pyspde_ng.errors import InputError, UnknownParameter
from pyspde_ng.model.units import Parameters
from pyspde_ng.priors import complexity
from pyspde_ng.priors.normal import Normal
from pyspde_ng.priors.quantity import Quantity
from pyspde_ng.terms.field import Field
from pyspde_ng.terms.term import Derived, Term

_GAUSSIAN = 40.0  # a log η at which the noise is Gaussian


@dataclass(frozen=True, eq=False)
class _Reading:
    """A parameter's linear value, or the like of a quantity that is `derived` from several."""

    parameters: Parameters
    inputs: list[int]
    derived: Derived | None

    def __call__(self, theta: np.ndarray) -> float:
        linear = self.parameters.linear(theta)
        if self.derived is None:
            return float(linear[self.inputs[0]])
        value = self.derived.function(*self.parameters.natural(linear)[self.inputs])
        return float(np.arctanh(value) if self.derived.is_correlation else np.log(value))


class _Names:
    """All that may have a prior. A term's own quantity goes before a covariate of the same name."""

    def __init__(self, problem: Problem, parameters: Parameters, terms: Sequence[Term]) -> None:
        self._problem, self._parameters, self._terms = problem, parameters, terms
        self._derived = {each.name: each for term in terms for each in term.derived()}
        self._keys = [key for key, design in problem.designs.items() for _ in design]
        self.known = [*self._derived, *(parameters.names[k] for k in parameters.order)]

    def meant_by(self, name: Any, given: Mapping[str, Any]) -> list[str]:
        """A bare range or sd is that of each field which has no prior of its own."""
        word = name.lower() if isinstance(name, str) else name
        fields = (
            [term.key(word) for term in self._terms if isinstance(term, Field)]
            if word in ("range", "sd")
            else []
        )
        if fields and (name not in self.known or name in self._derived):
            return [
                key for key in fields if key in self._derived and (key == name or key not in given)
            ]
        for each in (name, f"`{name}`", word if word == "sigma_eps" else None):
            if each in self.known:
                return [each]
        if isinstance(name, str) and name.strip("`") in self._parameters.names:
            return [name]
        near = difflib.get_close_matches(str(name), self.known, 1)
        message = (
            f"priors names {name!r}, which this model does not have."
            f"{''.join(f' Did you mean {w!r}?' for w in near)} Give one of {', '.join(self.known)}."
        )
        raise UnknownParameter(message, "priors", name)

    def _place(self, name: str) -> int:
        names, derived = self._parameters.names, self._derived.get(name)
        name = derived.replaces if derived else name
        return names.index(name if name in names else name.strip("`"))

    def quantity(self, name: str) -> Quantity:
        problem, parameters, derived = self._problem, self._parameters, self._derived.get(name)
        inputs = [*map(parameters.names.index, derived.inputs)] if derived else [self._place(name)]
        shapes = problem.mask([component.key("eta") for component in problem.heavy_tailed])
        origin, probe = np.full(problem.size, 0.5), 0.5 + np.eye(problem.size)
        moved = parameters.linear(probe)[:, inputs] != parameters.linear(origin[None])[:, inputs]
        return Quantity(
            _Reading(parameters, inputs, derived),
            self._keys[self._place(name)],
            problem.blocks,
            np.where(shapes, _GAUSSIAN, 0.0),
            np.flatnonzero(moved.any(axis=1)),
        )

    def penalised_complexity(self, name: str, bound: Any, probability: float) -> Prior:
        quantity, what = self.quantity(name), f"priors[{name!r}][0]"
        block, owner = self._problem.members[quantity.key]
        term = next((term for term in self._terms if owner and term.name == owner.name), None)
        kind = (
            ""
            if block.linear or ":" in name.removeprefix(term.part if term else "")
            else name.rpartition(".")[2]
        )
        if kind in ("sd", "sigma", "sigma_eps"):
            return complexity.of_sd(quantity, arguments.number(what, bound, True), probability)
        if kind == "range" and term:
            bound = arguments.number(what, bound, True)
            return complexity.of_range(quantity, bound, probability, term.dimension)
        if term and (interval := block.interval):
            if not abs(arguments.number(what, bound) - interval[0]) < interval[1]:
                raise InputError(f"{what}={bound:g} is beyond its values. Give one such as 0.5.")
            if distance := term.distance(name):
                return complexity.of_share(quantity, bound, probability, distance)
            return complexity.of_correlation(quantity, bound, probability)
        raise InputError(
            f"{name} has no penalised-complexity prior. Give priors[{name!r}] as "
            '("normal", mean, sd), or put the pair on a range, an sd, a correlation or a share.'
        )


def _items(name: Any, given: Any) -> list[Any]:
    """R's c("normal", 0, 1) has the numbers as text."""
    items = list(given) if np.ndim(given) == 1 else []
    if len(items) == 3 and str(items[0]).lower() == "normal":
        return ["normal", *(_number(item) for item in items[1:])]
    if len(items) != 2 or not 0 < arguments.number(f"priors[{name!r}][1]", items[1]) < 1:
        raise InputError(
            f"priors[{name!r}] must be a value and a probability, as in (5, 0.5), or "
            '("normal", mean, sd).'
        )
    return items


def _number(item: Any) -> Any:
    try:
        return float(item) if isinstance(item, str) else item
    except ValueError:
        return item


def named_priors(
    given: Mapping[str, Any], problem: Problem, parameters: Parameters, terms: Sequence[Term]
) -> Iterator[Prior]:
    """Yields a prior for each name. `problem` is the whole model's."""
    names = _Names(problem, parameters, terms)
    for key, value in given.items():
        for name in names.meant_by(key, given):
            first, *numbers = _items(key, value)
            if len(numbers) == 1:
                yield names.penalised_complexity(name, first, numbers[0])
            else:
                mean = arguments.number(f"priors[{key!r}][1]", numbers[0])
                sd = arguments.number(f"priors[{key!r}][2]", numbers[1], positive=True)
                yield Normal(names.quantity(name), mean, sd)
