"""R's objects with their formulas, from a file or from a live R."""

import os
import sys
import tempfile
from collections.abc import Mapping
from typing import Any

import r_bridge
from pyspde_ng import rds
from pyspde_ng.errors import InputError
from pyspde_ng.rds.reader import read_with_code


def of_class(obj: Any, name: str) -> bool:
    return name in getattr(obj, "r_class", ())


def from_live_r(obj: Any) -> Any:
    """An rpy2 object. A result comes in a list, with the variables that its formula names."""
    from r_bridge.saving import save_with_variables

    with tempfile.TemporaryDirectory() as folder:
        save_with_variables(obj, path := os.path.join(folder, "object.rds"))
        return read_with_code(path, sys.maxsize)


def read_result(source: Any, max_bytes: int | None) -> tuple[Mapping[str, Any], Mapping[str, Any]]:
    """Returns the result, and by name the objects that were saved beside it."""
    if isinstance(source, str | os.PathLike):
        whole, where = read_with_code(source, max_bytes), source
    elif r_bridge.is_r_object(source):
        whole, where = from_live_r(source), "the R object"
    else:
        raise InputError(
            f"A {type(source).__name__} is not a result of inla() or bru(). Give the path of a "
            "file that R has saved it in, or the rpy2 object."
        )
    what = "result of inla() or bru()"
    try:
        result = rds.find(whole, lambda o: of_class(o, "inla"), name=None, what=what, source=where)
    except InputError as error:
        raise InputError(str(error).replace("Pick with name=.", "Save one alone.")) from None
    if not isinstance(result.get(".args"), Mapping) or result.get("ok") is False:
        raise InputError("The result lacks its .args, or INLA failed. Give it as inla() made it.")
    return result, whole if whole is not result and isinstance(whole, Mapping) else {}
