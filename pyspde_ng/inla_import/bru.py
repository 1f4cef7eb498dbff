"""What inlabru knows beyond the INLA model that it wrote: the user's table and expressions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng.errors import InputError
from pyspde_ng.rds.code import Call, Symbol, written

#: The types of component that are coefficients, though INLA sees an iid term with a held precision.
COEFFICIENTS = ("factor", "fixed")


class Bru:
    """All is empty for a result of inla() itself."""

    def __init__(self, result: Mapping[str, Any]) -> None:
        self.components: Mapping[str, Any] = {}
        self.data: Any = None
        self.response: Any = None
        if (info := result.get("bru_info")) is None:
            return
        models = info["lhoods"]
        model = next(iter(models.values() if isinstance(models, Mapping) else models))
        if model["family"] == "cp":
            raise InputError(
                'The point process "cp" has no counterpart here. Count the points in cells, and '
                'fit those with family="poisson".'
            )
        self.components = info["model"]["effects"]
        *left, right = model["formula"].positional
        is_linear = [each["mapper"].get("is_linear", True) for each in self.components.values()]
        if not _is_sum(right) or not all(is_linear):
            raise InputError(
                f"The predictor {written(right)} is not a plain sum of linear components, as one "
                "here must be. Fit that sum, with any factors as the components' weights."
            )
        self.data, self.response = model["data"], left[0] if left else None

    def variables(self, count: int) -> Any:
        """The user's table, if it has a row for each observation."""
        is_whole = isinstance(self.data, pd.DataFrame) and len(self.data) == count
        return self.data if is_whole else {}

    def kind(self, label: str) -> str | None:
        return self.components[label]["main"]["type"] if label in self.components else None

    def inputs(self, label: str) -> dict[str, Any]:
        """The user's code for each role in a component."""
        own = self.components.get(label, {})
        found = {role: own.get(role) for role in ("main", "group", "replicate")}
        found = {role: part["input"] for role, part in found.items() if part}
        found["weights"] = own.get("weights")
        return {role: part["input"] for role, part in found.items() if part}

    def offsets(self) -> list[Any]:
        labels = [label for label in self.components if self.kind(label) in ("offset", "const")]
        return [self.inputs(label)["main"] for label in labels]


def _is_sum(code: Any) -> bool:
    def names(part: Any) -> list[Any]:
        if isinstance(part, Call) and part.function in ("+", "("):
            return [name for each in part.positional for name in names(each)]
        return [part]

    found = names(code)
    return all(isinstance(each, Symbol) for each in found) and len(np.unique(found)) == len(found)
