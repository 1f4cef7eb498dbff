"""A table as the bytes of a GeoPackage, GeoJSON or Parquet file."""

import io
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng.errors import DataWarning, InputError, warn
from pyspde_ng.rds.objects import unique_names
from pyspde_ng.tables import names
from pyspde_ng.tables.columns import match_column
from pyspde_ng.tables.geometry import as_shape, shape_column
from pyspde_ng.tables.gis import library

SUFFIXES = (".gpkg", ".geojson", ".parquet")
_WGS84 = "EPSG:4326"
_PLANAR = (("x", "y"), ("easting", "northing"), ("east", "north"))
_MAX_FIELDS = 1998  # SQLite's limit, less a GeoPackage's own two columns


def encode(frame: pd.DataFrame, path: Path, coords: Any, crs: Any) -> bytes:
    """Made in memory, as GDAL does not report every failure to write to a disk."""
    from pyproj.exceptions import CRSError

    suffix, task = path.suffix.lower(), f"Writing {path}"
    geopandas = library("geopandas", task)
    fields, shapes, crs = _located(frame, coords, crs)
    fields = _storable(fields, path)
    if suffix == ".geojson" and (shapes is None or crs is None):
        raise InputError(
            f"Cannot write {path}: GeoJSON needs coordinates and their system. "
            "Give coords= and crs=, or write a .gpkg."
        )
    if shapes is not None:
        if crs is None:
            warn(
                f"{path} is written with no coordinate system, so a GIS cannot place it. "
                "Give crs= if you know it.",
                DataWarning,
            )
        column = geopandas.GeoSeries(shapes, crs=crs)
        column = _in_degrees(column, path) if suffix == ".geojson" else column
        name = _unused("geometry", fields)
        fields = geopandas.GeoDataFrame(fields.assign(**{name: column}), geometry=name)
    buffer = io.BytesIO()
    if suffix == ".parquet":
        library("pyarrow", task)
        fields.to_parquet(buffer, index=False)
        return buffer.getvalue()
    options = {"driver": "GeoJSON"}
    if suffix == ".gpkg":
        # Version 1.2 has all that is written here, and older releases of GDAL warn of later ones.
        own = {"FID": _unused("fid", fields), "GEOMETRY_NAME": _unused("geom", fields)}
        options = {"driver": "GPKG", "VERSION": "1.2", **own}
    layer = f"table_{path.stem}" if path.stem.lower().startswith(("gpkg", "sqlite")) else path.stem
    pyogrio = library("pyogrio", task)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")
            pyogrio.write_dataframe(fields, buffer, layer=layer, **options)
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise InputError(f"Cannot write {path}: {error}. Write a .parquet or .csv.") from error
    except CRSError as error:
        raise InputError(f"{path} cannot hold this coordinate system. Write a .parquet.") from error
    return buffer.getvalue()


def coordinates(frame: pd.DataFrame, coords: Any) -> tuple[str, str] | None:
    """The columns that `coords` names; by default the table's own, or those of the usual names."""
    if coords is not None:
        if not pd.api.types.is_list_like(coords, allow_sets=False) or len(coords) != 2:
            raise InputError('Name the two columns of coordinates, as in coords=("lon", "lat").')
        x, y = (match_column(frame, name) for name in coords)
        return x, y
    own = tuple(frame.attrs.get("coords") or ())
    if len(own) == 2 and all(name in frame for name in own):
        return own[0], own[1]
    numeric = [name for name, dtype in frame.dtypes.items() if dtype.kind in "iuf"]
    lon, lat = ([n for n in numeric if names.axis(str(n)) == axis] for axis in ("lon", "lat"))
    if len(lon) == len(lat) == 1:
        return lon[0], lat[0]
    folded = {str(name).lower(): name for name in numeric}
    return next(((folded[x], folded[y]) for x, y in _PLANAR if folded.keys() >= {x, y}), None)


def system(crs: Any) -> Any:
    import pyproj

    try:
        return None if crs is None else pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(f'crs={crs!r} is unknown. Give a code such as "EPSG:4326".') from None


def _located(frame: pd.DataFrame, coords: Any, crs: Any) -> tuple[pd.DataFrame, Any, Any]:
    """The table's other columns, its shapes or None, and their system or None."""
    import shapely

    own = frame.attrs.get("crs")
    name = shape_column(frame)
    if coords is None and name is not None and "coords" not in frame.attrs:
        try:
            shapes = [as_shape(item) for item in frame[name]]
        except InputError:  # A column of other things that is called geometry.
            pass
        else:
            return frame.drop(columns=name), shapes, system(own if crs is None else crs)
    pair = coordinates(frame, coords)
    if pair is None:
        if crs is not None:
            raise InputError("crs= needs coordinates. Name their columns with coords=.")
        return frame, None, None
    try:
        xy = frame[list(pair)].to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError):
        raise InputError(f"The coordinates {pair} are not all numbers. Check coords=.") from None
    is_known = np.isfinite(xy).all(axis=1)
    in_range = bool((np.abs(xy[is_known]) <= (360, 90)).all())
    if crs is None and pair == tuple(frame.attrs.get("coords", pair)):
        crs = own
    if crs is None and in_range and [names.axis(str(n)) for n in pair] == ["lon", "lat"]:
        crs = _WGS84
    crs = system(crs)
    if crs is not None and crs.is_geographic:
        if not in_range:
            raise InputError(
                f"{pair[0]!r} and {pair[1]!r} are outside the range of longitude and latitude. "
                "Check their order in coords=, or give their system as crs=."
            )
        xy = _wrapped(xy)
    return frame, np.where(is_known, shapely.points(np.nan_to_num(xy)), None), crs


def _wrapped(xy: np.ndarray) -> np.ndarray:
    """A GIS takes longitudes from -180 to 180."""
    return xy - np.where(xy[:, :1] > 180, (360, 0), 0)


def _in_degrees(column: Any, path: Path) -> Any:
    """GeoJSON is in longitude and latitude on WGS 84, by its standard."""
    import pyproj

    try:
        return column.to_crs(_WGS84)
    except pyproj.exceptions.ProjError as error:
        raise InputError(
            f"Cannot write {path}: its system has no longitude and latitude. Write a .gpkg."
        ) from error


def _unused(name: str, frame: pd.DataFrame) -> str:
    taken = {str(column).lower() for column in frame.columns}
    while name in taken:
        name += "_"
    return name


def _storable(frame: pd.DataFrame, path: Path) -> pd.DataFrame:
    """With distinct names, and with text for values of mixed or unusual types."""
    suffix = path.suffix.lower()
    labels = unique_names(str(name) or "id" for name in frame.columns)
    if suffix != ".parquet":
        counts = Counter(label.lower() for label in labels)
        if alike := [label for label in labels if counts[label.lower()] > 1]:
            raise InputError(
                f"Cannot write {path}: a GIS cannot tell the columns {alike} apart. "
                "Rename one, or write a .parquet."
            )
    if suffix == ".gpkg" and len(labels) > _MAX_FIELDS:
        raise InputError(f"A GeoPackage holds {_MAX_FIELDS:,} columns at most. Write a .parquet.")
    columns = {}
    for label, (_, column) in zip(labels, frame.reset_index(drop=True).items(), strict=True):
        column = column.infer_objects()
        if isinstance(column.dtype, pd.CategoricalDtype) and suffix != ".parquet":
            column = column.astype(object).infer_objects()
        kind = pd.api.types.infer_dtype(column)
        is_odd = column.dtype == object and kind not in ("string", "boolean", "date", "empty")
        if is_odd or (
            kind.startswith(("timedelta", "period", "interval")) and suffix != ".parquet"
        ):
            column = column.astype(object).map(str, na_action="ignore")
        columns[label] = column
    return pd.DataFrame(columns, index=range(len(frame)))
