"""Stations on both sides of the prime meridian, and each input in several coordinate systems."""

import functools

import numpy as np
import pandas as pd
import pyproj
import shapely
import xarray

import pyspde_ng as ng

QUIET = {"engine": "native", "workers": 1, "progress": False}
SYSTEMS = ["EPSG:32630", "EPSG:32631", "EPSG:3035", "EPSG:3857", "EPSG:2154", "EPSG:4326"]
BASIN = shapely.Polygon([(-2, 44), (1.5, 43.5), (2, 46), (-1, 46.5)])


def height(lon, lat):
    return 500 + 40 * lon + 30 * (lat - 45) + 100 * np.sin(lon)


def stations():
    rng = np.random.default_rng(0)
    lon, lat = rng.uniform((-4, 42), (4, 48), (120, 2)).T
    elev = height(lon, lat)
    rain = 70 + 3 * lon + 0.02 * elev + 4 * np.cos(lat) + rng.normal(0, 0.5, 120)
    return pd.DataFrame({"lon": lon, "lat": lat, "elev": elev, "rain": rain})


@functools.cache
def mesh(crs=None):
    edges = (1.0, 3.0) if crs is None else (1e5, 3e5)
    return ng.mesh_2d(stations()[["lon", "lat"]], edges, edges[0] / 2, engine="builtin", crs=crs)


def fit(formula, data=None, **options):
    return ng.fit(
        formula, stations() if data is None else data, **QUIET | {"mesh": mesh()} | options
    )


@functools.cache
def fitted(formula="rain ~ elev + lon"):
    return fit(formula)


def moved(x, y, source, target):
    return pyproj.Transformer.from_crs(source, target, always_xy=True).transform(x, y)


def as_geometry(table, crs):
    """As `read_table` gives a file of points."""
    x, y = moved(table["lon"].to_numpy(), table["lat"].to_numpy(), 4326, crs)
    out = table.drop(columns=["lon", "lat"]).assign(X=x, Y=y)
    out.attrs = {"coords": ("X", "Y"), "crs": crs}
    return out


def as_polygons(shapes, crs, **columns):
    """As `read_table` gives a file of polygons."""
    dense = shapely.segmentize(shapes, 0.05)
    placed = shapely.transform(dense, lambda xy: np.column_stack(moved(*xy.T, 4326, crs)))
    out = pd.DataFrame(columns | {"geometry": placed})
    out.attrs = {"geometry": "geometry", "crs": crs}
    return out


def dem(crs="EPSG:4326", cells=40, reach=(3.5, 2.5)):
    """As rioxarray gives a GeoTIFF."""
    x, y = moved([-reach[0], reach[0]], [45 + reach[1], 45 - reach[1]], 4326, crs)
    x, y = np.linspace(*x, cells + 3), np.linspace(*y, cells)
    values = height(*moved(*np.meshgrid(x, y), crs, 4326))
    coords = {"y": y, "x": x, "spatial_ref": ((), 0, pyproj.CRS(crs).to_cf())}
    return xarray.Dataset({"elev": (("y", "x"), values, {"grid_mapping": "spatial_ref"})}, coords)
