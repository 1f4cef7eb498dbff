"""Answers R's requests, one for each byte on stdin. Errors and warnings go back as data."""

import os
import re
import sys
import threading
import traceback
import warnings
from pathlib import Path
from typing import Any

from pyspde_ng import rds
from pyspde_ng.errors import InputError
from pyspde_ng.r_session.lifeline import watch_input
from pyspde_ng.r_session.tasks import TASKS
from pyspde_ng.r_session.values import from_r, to_r
from pyspde_ng.r_session.wording import in_r_terms
from r_bridge import RError, RUnavailable


def _condition(error: BaseException) -> dict[str, Any]:
    """The message, and an R class for each of ours: `InputError` gives pyspde_input_error."""
    ours = [kind for kind in type(error).__mro__ if kind.__module__ == InputError.__module__]
    classes = ["pyspde" + re.sub("([A-Z])", r"_\1", kind.__name__).lower() for kind in ours]
    if isinstance(error, RError | RUnavailable):
        classes = ["pyspde_setup_error"] if isinstance(error, RUnavailable) else []
        return {"message": in_r_terms(str(error)), "class": classes}
    if ours or isinstance(error, Warning):
        return {"message": in_r_terms(str(error)), "class": classes}
    return {
        "message": f"Python failed with {type(error).__name__}: {error}",
        "class": ["pyspde_python_error"],
        "traceback": "".join(traceback.format_exception(error)),
    }


def answer(folder: Path) -> None:
    reply: dict[str, Any] = {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            request = rds.read(folder / "accepted.rds", max_bytes=sys.maxsize)
            os.chdir(request["directory"])  # for paths that are relative to R's
            value = TASKS[request["task"]](**from_r(request["arguments"] or {}))
            rds.write(folder / "value.rds", to_r(value))
        except Exception as error:
            reply["error"] = _condition(error)
    distinct = {str(each.message): each.message for each in caught}
    reply["warnings"] = [_condition(w) for w in distinct.values() if isinstance(w, Warning)]
    rds.write(folder / "reply.rds", reply)


if __name__ == "__main__":
    requests = threading.Semaphore(0)
    watch_input(lambda: os._exit(1), requests.release)
    while requests.acquire():
        answer(Path(sys.argv[1]))
