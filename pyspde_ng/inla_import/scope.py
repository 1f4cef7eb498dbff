"""The values of a formula's variables, and of the simplest expressions in them.

A file's code is never run. Each function below is this module's own reading of R's.
"""

import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng.errors import InputError
from pyspde_ng.rds.code import Call, Environment, Symbol, written

_CONSTANTS = {"T": True, "F": False, "pi": np.pi}
_LONGEST_SEQUENCE = 50_000_000


class Unsaved(InputError):
    """A variable of the formula lay in R's workspace, which a result does not hold."""


def numbers(values: Any) -> np.ndarray:
    """As R's as.numeric(), which gives a factor's codes."""
    values = values.array if isinstance(values, pd.Series) else values
    if isinstance(values, pd.Categorical):
        return np.where(values.codes < 0, np.nan, values.codes + 1.0)
    if isinstance(values, pd.api.extensions.ExtensionArray):
        return values.to_numpy(float, na_value=np.nan)
    return np.atleast_1d(np.asarray([] if values is None else values, float))


def _sequence(first: np.ndarray, last: np.ndarray) -> np.ndarray:
    if not 0 <= last[0] - first[0] < _LONGEST_SEQUENCE:
        raise ValueError
    return np.arange(first[0], last[0] + 1e-9)


_ARITHMETIC: dict[str, Callable[..., np.ndarray]] = {
    "+": lambda a, b=0.0: a + b,
    "-": lambda a, b=None: -a if b is None else a - b,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    ":": _sequence,
    "c": lambda *parts: np.concatenate(parts),
    "as.numeric": lambda a: a,
    "as.integer": np.trunc,
    **{f.__name__: f for f in (np.log, np.log10, np.log1p, np.exp, np.sqrt, np.floor)},
}


class Scope:
    def __init__(self, places: Sequence[Any]) -> None:
        """`places` are tables, lists and environments, in the order that R looks in them."""
        self._places = [p for p in places if isinstance(p, Mapping | pd.DataFrame | Environment)]

    def get(self, name: str) -> Any:
        found = (place.get(name) for place in self._places)
        return next((value for value in found if value is not None), _CONSTANTS.get(name))

    def __call__(self, code: Any) -> Any:
        if isinstance(code, Symbol):
            if (value := self.get(code)) is None:
                raise Unsaved(
                    f"The formula uses {str(code)!r}, which is not in the result. In R, save it "
                    f"beside that, as in saveRDS(list(result = result, {code} = {code}), file), or "
                    "call spde_from_inla() where it is defined."
                )
            return value
        if not isinstance(code, Call):
            return code
        try:
            with np.errstate(all="ignore"):
                return self._of_call(code)
        except InputError:
            raise
        except (LookupError, TypeError, ValueError):
            raise InputError(
                f"{written(code)} is R code, which is not run. Give INLA its value in a variable."
            ) from None

    def _of_call(self, call: Call) -> Any:
        function, given = call.function, call.positional
        if function == "list":
            return {name: self(value) for name, value in call.named.items()}
        if function in ("$", "[["):
            return self(given[0])[given[1] if function == "$" else self(given[1])]
        if call.named and function != "c":
            raise ValueError
        if function in ("(", "I"):
            return self(*given)
        if function in ("factor", "as.factor"):
            return pd.Categorical(self(*given))
        return _ARITHMETIC[function](*(numbers(self(value)) for _, value in call.arguments))
