"""The meaning of `response=`, which the methods of a fit share."""

from dataclasses import replace
from typing import Any, Self

from pyspde_ng.results.result import Result


class Focusing:
    def __init__(self, result: Result) -> None:
        self._result = result
        self._focused: dict[str, Any] = {}

    def _of(self, response: Any, part: Any = None) -> Self:
        """Returns the fit as it predicts one response. Each keeps its own maps and validations."""
        model = self._result.model.focus(response, part)
        if model is self._result.model:
            return self
        return self._focused.setdefault(
            model.sites.response, type(self)(replace(self._result, model=model))
        )
