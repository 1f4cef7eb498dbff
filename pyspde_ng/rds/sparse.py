"""The classes of R's Matrix package as SciPy and NumPy arrays."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

# Entry type, then shape (general, symmetric, triangular) and storage (column, row, triplet).
MATRIX_CLASS = re.compile(r"[dln]([gst][CRT]|di|ge)Matrix")


def from_slots(r_class: str, slots: Mapping[str, Any]) -> Any:
    """A csc_array from the slots of a sparse Matrix, or an ndarray from those of a dense one."""
    shape = tuple(slots["Dim"])
    kind, storage = r_class[1], r_class[2]
    i, j, p, x = (np.atleast_1d(slots.get(key, [])) for key in "ijpx")
    unit_diagonal = slots.get("diag") == "U"
    if storage == "e":
        return x.reshape(shape, order="F")
    if storage == "i":
        return sparse.diags_array(np.ones(shape[0]) if unit_diagonal else x * 1.0, format="csc")
    if storage == "C":
        j = np.repeat(np.arange(shape[1]), _counts(p, len(i)))
    elif storage == "R":
        i = np.repeat(np.arange(shape[0]), _counts(p, len(j)))
    x = x.astype(float) if "x" in slots else np.ones(len(i))
    matrix = sparse.coo_array((x, (i, j)), shape=shape).tocsc()
    if kind == "s":
        matrix = matrix + (sparse.triu(matrix, 1) + sparse.tril(matrix, -1)).T
    if unit_diagonal:
        matrix = matrix + sparse.eye_array(shape[0])
    return sparse.csc_array(matrix)


def _counts(pointers: np.ndarray, entries: int) -> np.ndarray:
    if pointers[0] != 0 or pointers[-1] != entries:
        raise ValueError("a sparse matrix's pointers do not match its entries")
    return np.diff(pointers)
