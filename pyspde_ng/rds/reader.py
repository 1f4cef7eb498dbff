"""Reading .rds and .rda files."""

import os
from typing import Any

from pyspde_ng.errors import InputError
from pyspde_ng.rds.unpack import byte_limit, unpack


def read(path: str | os.PathLike[str], *, max_bytes: int | None = None) -> Any:
    """Reads any object from a file of R. Needs no R, and runs no code from the file.

    | R | Python |
    |---|---|
    | named list, other list | dict (`RList` if it has a class), list |
    | vector of length one | float, int, bool or str; NA is NaN for numbers, else None |
    | other vector, `I(x)`, matrix | ndarray; integers and logicals with NA are floats |
    | named vector | Series |
    | factor; Date, POSIXct | Categorical; DatetimeIndex |
    | data frame; sf or sp points, pixels or grid | DataFrame; see `with_points` |
    | sparse Matrix | csc_array |
    | raw | bytes; uint8 in a table or a matrix |
    | NULL, function, formula, environment | None |

    Parameters
    ----------
    path
        A file of R's saveRDS() or save(), usually .rds, .rda or .RData.
    max_bytes
        How far a compressed file may expand: by default PYSPDE_NG_MAX_BYTES, or 512 MiB.

    Returns
    -------
    object
        The one object of saveRDS(), or a dict of the objects of save(), converted as above.

    See Also
    --------
    read_table, read_mesh, write_rds

    Examples
    --------
    >>> import pyspde_ng as ng
    >>> from pyspde_ng import rds
    >>> ng.write_rds({"month": "April", "total": 31.5}, "note.rds")
    >>> rds.read("note.rds")
    {'month': 'April', 'total': 31.5}
    """
    limit = byte_limit(max_bytes)
    return decode(unpack(path, limit), limit, path)


def read_with_code(path: str | os.PathLike[str], max_bytes: int | None = None) -> Any:
    """`read`, with calls and environments as the inert objects of `rds.code`."""
    limit = byte_limit(max_bytes)
    return decode(unpack(path, limit), limit, path, code=True)


def decode(
    data: bytes, limit: int, path: object, *, matrix_frames: bool = False, code: bool = False
) -> Any:
    """`read` for decompressed bytes. `matrix_frames` makes tables of matrices with column names."""
    from pyspde_ng.rds.code import CodeConverter
    from pyspde_ng.rds.convert import Converter
    from pyspde_ng.rds.parser import parse

    try:
        tree = parse(data, limit, path)
        kind = CodeConverter if code else Converter
        return kind(tree.extra.encoding, matrix_frames).convert(tree.object)
    except InputError:
        raise
    except EOFError as error:
        raise InputError(f"{path} is truncated or damaged. Copy or save it again.") from error
    except (
        ArithmeticError,
        AssertionError,
        AttributeError,
        LookupError,
        NotImplementedError,
        RecursionError,
        TypeError,
        UnboundLocalError,
        ValueError,
    ) as error:
        # Only R can tell whether the fault is the file's or this reader's.
        cause = "its lists nest too deeply" if isinstance(error, RecursionError) else error
        raise InputError(
            f"{path} cannot be read here ({cause}). If R opens it, save just the tables, lists or "
            "meshes with saveRDS(x, file, version = 2). If R does not, copy it again."
        ) from error
