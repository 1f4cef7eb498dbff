"""The checkpoint of a search: a folder with a file for each candidate that is done."""

import hashlib
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from pyspde_ng import rds
from pyspde_ng._version import __version__
from pyspde_ng.engines.options import Estimation
from pyspde_ng.errors import DataWarning, InputError
from pyspde_ng.files import fits, folder
from pyspde_ng.prediction.unseen import HeldOut
from pyspde_ng.selection.candidates import Candidate
from pyspde_ng.selection.holdout import Holdout
from pyspde_ng.selection.trials import Trial

_REQUEST = "search"


class SavedTrials:
    """With no `path` it keeps nothing."""

    def __init__(self, path: Any) -> None:
        self._request = None if path is None else folder.paths_in(path, [_REQUEST])[_REQUEST]

    def open(self, given: Trial, folds: Holdout, plan: Estimation, held: list[str]) -> None:
        """Refuses a folder that another search has written."""
        if self._request is None:
            return
        assert given.result is not None
        described = {"fold": folds.fold, "scored": folds.scored, "forward": folds.forward}
        described |= asdict(plan) | {"held": held, "version": __version__}
        digest = folder.request_digest(given.result.model, described)
        if not self._request.exists():
            rds.write(self._request, {"request": digest})
        elif not (
            isinstance(saved := rds.read(self._request), dict) and saved == {"request": digest}
        ):
            raise InputError(
                f"The checkpoint {self._request.parent} is of a search with other data or options, "
                "or by another release. Remove that folder, or name another."
            )

    def path(self, candidate: Candidate, ending: str = "") -> Path | None:
        if self._request is None:
            return None
        digest = hashlib.sha256(repr(candidate).encode(errors="backslashreplace")).hexdigest()
        return self._request.with_name(f"candidate-{digest[:16]}{ending}.rds")

    def has(self, candidate: Candidate) -> bool:
        return (path := self.path(candidate)) is not None and path.exists()

    def write(self, trial: Trial) -> None:
        if (path := self.path(trial.candidate)) is None:
            return
        notices = [text for kind, text in trial.notices if issubclass(kind, DataWarning)]
        saved = {
            "model": str(trial.candidate),
            "seconds": trial.seconds,
            "note": trial.note,
            "flawed": trial.flawed,
            "warnings": np.array(notices, object),
            "fit": None if trial.result is None else fits.to_list(trial.result),
            "held_out": None if trial.held_out is None else trial.held_out._asdict(),
        }
        rds.write(path, saved)

    def read(self, candidate: Candidate) -> Trial:
        path = self.path(candidate)
        assert path is not None
        saved = rds.read(path, max_bytes=sys.maxsize)
        try:
            fit, held_out = saved["fit"], saved["held_out"]
            return Trial(
                candidate,
                float(saved["seconds"]),
                None if fit is None else fits.from_contents(fit, path),
                held_out and HeldOut(**{n: np.asarray(v, float) for n, v in held_out.items()}),
                saved["note"],
                bool(saved["flawed"]),
                [(DataWarning, str(text)) for text in np.atleast_1d(saved["warnings"])],
            )
        except (IndexError, KeyError, TypeError) as error:
            raise InputError(f"{path} is damaged. Remove it, and it is made again.") from error
