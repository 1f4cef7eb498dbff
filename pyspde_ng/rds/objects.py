"""The Python forms of R objects that NumPy and pandas lack."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng.errors import InputError


class RList(dict[str, Any]):
    """A named list with an R class. It is a dict in every other way."""

    def __init__(self, items: Mapping[str, Any], r_class: str | Sequence[str]) -> None:
        super().__init__(items)
        self.r_class = (r_class,) if isinstance(r_class, str) else tuple(r_class)


def unique_names(names: Iterable[str | None]) -> list[str]:
    """Names as keys: a blank one becomes V and its position, a repeated one gains .1, .2, ..."""
    given = [name or f"V{position}" for position, name in enumerate(names, 1)]
    reserved = set(given)
    repeats: dict[str, int] = {}
    result = []
    for name in given:
        key = name
        if name in repeats:
            while key in reserved:
                repeats[name] += 1
                key = f"{name}.{repeats[name]}"
            reserved.add(key)
        repeats.setdefault(name, 0)
        result.append(key)
    return result


def with_points(frame: pd.DataFrame, xy: np.ndarray, crs: str | None) -> pd.DataFrame:
    """`frame` with a point geometry as two columns, which `attrs["coords"]` names.

    They are X and Y or, where other data have those names, geometry_X and geometry_Y.
    """
    names = ("X", "Y")
    while not all(
        name not in frame or frame[name].equals(pd.Series(values, index=frame.index))
        for name, values in zip(names, xy.T, strict=True)
    ):
        names = (f"geometry_{names[0]}", f"geometry_{names[1]}")
    frame = frame.assign(**dict(zip(names, xy.T, strict=True)))
    frame.attrs = {"coords": names, "crs": crs}
    return frame


def with_shapes(frame: pd.DataFrame, shapes: Iterable[Any], crs: str | None) -> pd.DataFrame:
    """`frame` with lines or polygons as a column, which `attrs["geometry"]` names."""
    name = unique_names([*map(str, frame.columns), "geometry"])[-1]
    frame = frame.assign(**{name: np.fromiter(shapes, dtype=object)})
    frame.attrs = {"geometry": name, "crs": crs}
    return frame


def crs_text(crs: Any) -> str | None:
    """The WKT or PROJ string of an sf, sp or INLA coordinate system that was read as a dict."""
    if isinstance(crs, Mapping):
        keys = ("wkt", "comment", "input", "proj4string", "projargs", "crs")
        return next(filter(None, (crs_text(crs.get(key)) for key in keys)), None)
    return crs if isinstance(crs, str) and crs not in ("", "NA") else None


def find(
    obj: Any, wanted: Callable[[Any], bool], *, name: str | None, what: str, source: object
) -> Any:
    """The one `wanted` object in nested lists. `name`, as in "hauls" or "shrimp$hauls", picks."""
    found = dict(_walk(obj, wanted, ()))
    if not found:
        holds = f" It holds: {', '.join(list(obj)[:12])}." if isinstance(obj, dict) else ""
        raise InputError(f"There is no {what} in {source}.{holds} Give one that has a {what}.")
    labels = ", ".join("$".join(path) or "one without a name" for path in list(found)[:20])
    if name is not None:
        matches = _matches(found, name)
        if not matches:
            raise InputError(f"There is no {what} named {name!r} in {source}. It has: {labels}.")
        found = {path: found[path] for path in matches}
    if len(found) > 1:
        raise InputError(f"There is more than one {what} in {source}: {labels}. Pick with name=.")
    return next(iter(found.values()))


def holds(obj: Any, wanted: Callable[[Any], bool], name: str | None) -> bool:
    """Whether `find` has any object to choose from."""
    found = dict(_walk(obj, wanted, ()))
    return bool(found if name is None else _matches(found, name))


def _matches(paths: Collection[tuple[str, ...]], name: str) -> list[tuple[str, ...]]:
    parts = tuple(name.split("$"))
    return (
        [path for path in paths if path == parts]
        or [path for path in paths if path[-len(parts) :] == parts]
        or [path for path in paths if path[: len(parts)] == parts]
    )


def _walk(
    obj: Any, wanted: Callable[[Any], bool], path: tuple[str, ...]
) -> Iterator[tuple[tuple[str, ...], Any]]:
    if wanted(obj):
        yield path, obj
    elif isinstance(obj, Mapping | list):
        for key, item in obj.items() if isinstance(obj, Mapping) else enumerate(obj, 1):
            yield from _walk(item, wanted, (*path, str(key)))
