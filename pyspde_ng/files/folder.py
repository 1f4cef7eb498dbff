"""A folder of fits: the file that a name gets, and the digest that says what is in it."""

import hashlib
import json
import os
import re
import unicodedata
from collections.abc import Hashable, Iterable
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng.errors import InputError
from pyspde_ng.model.model import Model
from pyspde_ng.model.settings import Settings

_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)  # reserved on Windows
_FIRST_SETTINGS = (
    *("formula", "coords", "noise", "error", "transform", "censored", "alpha", "varying"),
    *("replicate", "fixed", "data_crs", "crs"),
)


def file_name(name: Hashable) -> str:
    """A plain name is kept. Any other is cut down to letters and digits, and gains a digest."""
    text = str(name)
    stem = "_".join(re.findall(r"[\w-]+", text)).lstrip("-")[:48]
    if not stem or stem != text or _DEVICES.fullmatch(stem):
        digest = hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()
        stem = f"{stem or 'fit'}-{digest[:10]}"
    return f"{stem}.rds"


def paths_in(folder: Any, names: Iterable[Hashable]) -> dict[Hashable, Path]:
    """Each name's file. The folder is made if it is absent."""
    if not isinstance(folder, str | os.PathLike):
        raise InputError(f"A {type(folder).__name__} is not a path. Give the name of a folder.")
    root = Path(folder).expanduser().absolute()
    paths = {name: root / file_name(name) for name in names}
    owners: dict[str, Hashable] = {}
    for name, path in paths.items():
        other = owners.setdefault(unicodedata.normalize("NFC", path.name).casefold(), name)
        if other is not name:
            raise InputError(
                f"The names {other!r} and {name!r} would share a file, at least where letter "
                "case is ignored. Rename one of them."
            )
    try:
        root.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {folder}: {error.strerror}. Choose another path."
        ) from error
    return paths


def request_digest(model: Model, options: dict[str, Any]) -> str:
    """Of the settings, the options, the rows and columns in use, and the meshes."""
    tables = [
        [table.index.astype(object).map(str).tolist(), table.columns.tolist()]
        + [column.tolist() for _, column in table.items()]
        for table in (model.data, *(field.nodes for field in model.fields))
    ]
    options = {name: v for name, v in options.items() if (name, v) != ("penalty", None)}
    options["priors"] = model.settings.priors  # where earlier releases had them
    described = [_described(model.settings), options, model.parameters.names, tables]
    described += [effect.saved for effect in model.effects]
    digest = hashlib.sha256(json.dumps(described, sort_keys=True, default=_plain).encode())
    for mesh in model.meshes:
        digest.update(mesh.vertices.tobytes() + mesh.triangles.tobytes())
        digest.update(b"" if mesh.barrier is None else mesh.barrier.tobytes())
    return digest.hexdigest()


def _described(settings: Settings) -> dict[str, Any]:
    """A setting that version 1 lacked counts only where it is used, so older digests still hold."""
    values = asdict(settings)
    return {
        item.name: values[item.name]
        for item in fields(settings)
        if item.name != "priors"
        and (item.name in _FIRST_SETTINGS or values[item.name] != item.default)
    }


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic | pd.Series) else str(value)
