"""Brings a saved fit from each format version to the next."""

import re
from collections.abc import Callable
from typing import Any

Saved = dict[str, Any]


def _name_the_field(saved: Saved) -> Saved:
    """Version 1 had one isotropic field, and no known errors."""
    settings = saved["settings"] | {"anisotropic": False, "error_sd": None, "family": "continuous"}
    field = {key: settings[key] for key in ("noise", "alpha", "anisotropic", "replicate")}
    field |= {"name": "", "by": None, "operator": "matern", "mesh": None, "node_data": None}
    state = saved["state"] | {"indistinct": ""}
    return saved | {"settings": settings, "fields": [field], "state": state}


def _integers(saved: Saved) -> list[str]:
    """The columns of huge integers, which version 2 wrote as text and did not list."""
    names = " ".join(saved["state"]["names"])
    return [
        name
        for name, column in saved["data"].items()
        if f"{name}[" not in names.replace("`", "")
        and all(
            isinstance(text, str) and re.fullmatch(r"0|-?[1-9]\d{0,18}", text) for text in column
        )
        and max(abs(int(text)) for text in column) >= 2**53
    ]


def _add_terms(saved: Saved) -> Saved:
    """Version 2 had fields alone, and left levels and knots to be found from the data again."""
    settings = saved["settings"] | {"spatial": True, "priors": {}}
    state = saved["state"] | {"sides": {}, "fingerprint": None, "integers": _integers(saved)}
    return saved | {"terms": [], "settings": settings, "state": state}


#: By the version that each starts from.
_STEPS: dict[int, Callable[[Saved], Saved]] = {1: _name_the_field, 2: _add_terms}


def migrated(saved: Saved, version: int) -> Saved:
    for step in range(int(saved["format_version"]), version):
        saved = _STEPS[step](dict(saved)) | {"format_version": step + 1}
    return saved
