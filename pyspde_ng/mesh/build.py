"""Making a mesh for a set of points."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng.errors import DataWarning, InputError, warn
from pyspde_ng.mesh import elements, globe, systems
from pyspde_ng.mesh.mesh import Mesh, refuse_on_barrier
from pyspde_ng.mesh.points import GivenPoints, as_points, describe_extent
from pyspde_ng.mesh.sphere import SphereMesh

MAX_NODES = 500_000
#: On the sphere, a mesh that reaches farther from its centre, in km, is closed over the globe.
WIDEST_REGION = 11_000


def mesh_2d(
    points: Any,
    max_edge: float | Sequence[float] | None = None,
    cutoff: float | None = None,
    offset: float | Sequence[float] | None = None,
    min_angle: float = 21,
    boundary: Any = None,
    holes: Any = None,
    hull: str | float = "convex",
    engine: str = "auto",
    max_nodes: int = MAX_NODES,
    crs: str | None = None,
    timeout: float | None = None,
    *,
    barrier: Any = None,
) -> Mesh:
    """A mesh with fine triangles around `points` and a coarse ring beyond them.

    Lengths are in the unit of the mesh's system, and those left out are chosen from the data.
    Rescaling or shifting the input does the same to the mesh, and changes nothing else.

    Parameters
    ----------
    points
        N × 2 coordinates, a table of two columns, or a table of sf or GeoPandas points.
    max_edge
        The longest edge, as (inner, outer). One number bounds every edge, and adds no ring.
    cutoff
        Points closer than this share a node. 0 puts a node at every point.
    offset
        The margins, as (inner, outer). One number is the inner margin or, with a `boundary`,
        the ring's width. A negative number is a share of the data's diameter.
    min_angle
        The smallest angle in degrees, up to 33. A boundary's own corners may be sharper.
    boundary
        The inner region, in place of the hull: a ring of N × 2 corners, a shapely or GeoPandas
        polygon, or a list of these. The mesh ends there, unless `offset` or a pair of
        `max_edge` asks for a ring.
    holes
        Regions that get no triangles, in the same forms. A boundary's own holes count too.
    hull
        "convex", "nonconvex", or the radius of the narrowest bay that a non-convex hull follows.
    engine
        "fmesher", "builtin", or "auto" for fmesher where it is installed.
    max_nodes
        A larger mesh is refused, where possible from an estimate and before any meshing.
    crs
        The mesh's coordinate system, by default that of `points`; "auto" is equidistant, in km.
        Points and polygons that state another, or are called longitude and latitude, are
        projected to it. Polygons that state none are in that of the points. "sphere" gives a
        mesh on the globe, with lengths in km: closed, if the points spread over much of it.
    timeout
        The seconds that fmesher may take: by default 60, and 5 more for each thousand nodes. If
        it takes longer, or its mesh is not what was asked for, "auto" warns and uses "builtin".
    barrier
        Land that correlation must go round, in the same forms as `boundary`; or "outside" for all
        that is outside the boundary. No point may lie on it. The built-in engine makes this mesh.

    Returns
    -------
    Mesh
        For `mesh=` of `fit`. Its inner edge should be under a fifth of the fitted range, the
        distance at which the correlation is about 0.14.

    See Also
    --------
    read_mesh, Mesh.plot

    Examples
    --------
    >>> import pyspde_ng as ng
    >>> sites = ng.datasets.us_precip_1948()[["lon", "lat"]]
    >>> mesh = ng.mesh_2d(sites, max_edge=(2, 8), cutoff=0.8, offset=(1, 10))
    >>> print(mesh.edge_length_at(sites).max() < 2.1, mesh.boundary_distance(sites).min() > 9)
    True True
    """
    options = {name: value for name, value in locals().items() if name not in ("points", "crs")}
    import shapely

    from pyspde_ng.mesh import domain as domains
    from pyspde_ng.mesh.polygons import as_polygons
    from pyspde_ng.mesh.shapes import filled, polygons_of
    from pyspde_ng.mesh.sizes import choose_sizes
    from pyspde_ng.mesh.units import GRID, UnitSquare

    _check_options(min_angle, hull, engine, max_nodes, boundary, timeout)
    _check_barrier(barrier, boundary, engine)
    if systems.as_text(crs) == systems.SPHERE:
        return _on_sphere(as_points(points).east_first(), options)
    xy, source, crs, system = _placed(as_points(points), systems.as_text(crs))
    is_enclosed, land = isinstance(barrier, str), None
    no_holes = _is_absent(holes)
    border, gaps = (
        shapely.Polygon() if absent else as_polygons(given, what, system, source)
        for given, what, absent in (
            (boundary, "boundary", boundary is None),
            (holes, "hole", no_holes),
        )
    )
    corners = shapely.get_coordinates(border)
    if boundary is None:
        _check_spread(xy)
    elif not shapely.intersects_xy(border, xy).any():
        raise InputError(
            f"No point is inside the boundary. The points span {describe_extent(xy)}; the "
            f"boundary spans {describe_extent(corners)}. Give both in one coordinate system."
        )
    if is_enclosed:
        refuse_on_barrier(xy, ~shapely.intersects_xy(border, xy))
        offset = -0.2 if offset is None else offset
    elif barrier is not None:
        land = as_polygons(barrier, "barrier", system, source)
        refuse_on_barrier(xy, shapely.contains_xy(land, xy))

    units = UnitSquare(np.vstack([xy, corners]))
    sites = np.unique(units.points(xy).view(complex)).view(float).reshape(-1, 2)
    border, gaps = (shapely.make_valid(shapely.transform(s, units.points)) for s in (border, gaps))
    outline = domains.convex_hull(sites) if boundary is None else border
    sizes = choose_sizes(
        units,
        outline,
        len(sites),
        bounded=boundary is not None,
        max_edge=max_edge,
        cutoff=cutoff,
        offset=offset,
    )
    detail = sizes.cutoff / 4
    border, gaps = (domains.joined(shape, sizes.max_edge[0], sites) for shape in (border, gaps))
    gaps = domains.simplified(gaps, detail, sites, is_hole=True)
    if boundary is None:
        bays = hull if isinstance(hull, str) else units.length(hull)
        region = domains.hull_region(sites, outline, bays, sizes.offset[0])
    else:
        detail = domains.coast_detail(border, detail) if is_enclosed else detail
        border = domains.simplified(border, detail, sites, is_hole=False)
        region = filled(border)
        gaps = gaps if is_enclosed else gaps.union(region.difference(border))
    domain = domains.make_domain(region, gaps, sites, sizes)
    if is_enclosed:
        domain = domain.with_barrier(domain.whole.difference(border))
    elif land is not None:
        land = shapely.make_valid(shapely.transform(land, units.points))
        land = shapely.MultiPolygon(polygons_of(land.intersection(domain.whole.buffer(4 * detail))))
        land = domains.joined(land, sizes.max_edge[0], sites)
        detail = domains.coast_detail(land, detail)
        domain = domain.with_barrier(domains.simplified(land, detail, sites, is_hole=True))
    if barrier is not None and domain.barrier.is_empty:
        message = "The barrier lies outside the mesh, and has no effect. Check its coordinates."
        warn(message, DataWarning)

    limit = f"the limit of {max_nodes:,.0f}"
    remedy = "Give a larger max_edge or cutoff, in the unit of the coordinates, or raise max_nodes."
    if (estimate := domain.estimate_nodes(sizes)) > max_nodes:
        fine, coarse = (edge * units.scale for edge in sizes.max_edge)
        count = f"{float(f'{estimate:.2g}'):,.0f}" if estimate < 1e13 else f"{estimate:.1g}"
        raise InputError(
            f"The mesh would have about {count} nodes, over {limit}: max_edge is ({fine:.4g}, "
            f"{coarse:.4g}) and the points span {describe_extent(xy)}. {remedy}"
        )
    domain, seeds = domains.seed_nodes(domain, sites, sizes.cutoff)
    if len(seeds) > max_nodes:
        raise InputError(f"The points alone need {len(seeds):,} nodes, over {limit}. {remedy}")

    # Undoing the rounding moves a vertex by up to one step of the grid.
    tight = sizes.with_shorter_edges(2 * GRID)
    request = domain, seeds, tight, float(min_angle), int(max_nodes)
    engine = engine if barrier is None else "builtin"
    engine, vertices, triangles = _triangulate(engine, request, timeout)
    blocked = shapely.contains_xy(domain.barrier, elements.centroids(vertices, triangles))
    used, triangles = np.unique(triangles, return_inverse=True)
    vertices = units.restore(vertices[used], np.vstack([xy, corners]))
    mesh = Mesh(vertices, triangles.reshape(-1, 3), engine, crs, np.flatnonzero(blocked))
    if boundary is not None or not no_holes:
        _warn_of_outsiders(mesh, xy)
    return mesh


def _on_sphere(given: GivenPoints, options: dict[str, Any]) -> SphereMesh:
    """A region is meshed on a map about its centre, on which no length is shorter than it is."""
    source = given.crs or systems.WGS84
    xy = _finite(given.xy)
    sites = systems.project(xy, source, systems.SPHERE)
    centre, radius = globe.cap(sites)
    if radius + _margin(options["offset"], radius) > WIDEST_REGION:
        from pyspde_ng.mesh.closed import over_globe

        if options["boundary"] is not None or not _is_absent(options["holes"]):
            raise InputError(
                "These points and their margin need a mesh over the whole sphere, which has no "
                "boundary or holes. Give the land as barrier=, or a smaller offset."
            )
        return over_globe(np.unique(sites, axis=0), source, options)
    table = pd.DataFrame(xy, columns=["x", "y"])
    table.attrs = {"coords": ("x", "y"), "crs": source}
    flat = mesh_2d(table, crs=globe.azimuthal(centre), **options)
    vertices = systems.project(flat.vertices, flat.crs, systems.SPHERE)
    return SphereMesh(vertices, flat.triangles, flat.engine, barrier=flat.barrier)


def _is_absent(holes: Any) -> bool:
    return holes is None or (isinstance(holes, list | tuple) and not holes)


def _margin(offset: Any, radius: float) -> float:
    """About how far a mesh reaches beyond points within that radius."""
    from pyspde_ng.mesh.sizes import lengths

    inner, outer, *_ = [*lengths("offset", offset, 2), -0.1, -0.1]
    return sum(x if x >= 0 else -3 * radius * x for x in (inner, outer))


def _check_barrier(barrier: Any, boundary: Any, engine: str) -> None:
    if isinstance(barrier, str) and (barrier != "outside" or boundary is None):
        raise InputError(
            f'barrier={barrier!r} cannot be used. Give polygons, or "outside" with the water as '
            "boundary=."
        )
    if barrier is not None and engine == "fmesher":
        raise InputError(
            'Only the built-in engine follows a barrier. Give engine="builtin", or make the mesh '
            "in R and set its element `barrier` to the numbers of the triangles on land."
        )


def _check_options(
    min_angle: Any, hull: Any, engine: Any, max_nodes: Any, boundary: Any, timeout: Any
) -> None:
    if not (isinstance(min_angle, Real) and 0 <= float(min_angle) <= 33):
        raise InputError(f"min_angle={min_angle!r} cannot be met. Give 0 to 33 degrees.")
    if not (
        0 < float(hull) < np.inf if isinstance(hull, Real) else hull in ("convex", "nonconvex")
    ):
        raise InputError(f'hull={hull!r} is unknown. Give "convex", "nonconvex" or a radius.')
    if boundary is not None and hull != "convex":
        raise InputError(
            "boundary= takes the place of the hull. Give boundary= or hull=, not both."
        )
    if engine not in ("auto", "fmesher", "builtin"):
        raise InputError(f'engine={engine!r} is unknown. Give "auto", "fmesher" or "builtin".')
    if not (isinstance(max_nodes, Real) and 3 <= float(max_nodes) <= 1e9):
        raise InputError(f"max_nodes={max_nodes!r} is out of range. Give 3 to a billion.")
    if not (timeout is None or (isinstance(timeout, Real) and float(timeout) > 0)):
        raise InputError(f"timeout={timeout!r} is no time. Give seconds, or leave it out.")


def _placed(
    given: GivenPoints, crs: str | None
) -> tuple[np.ndarray, str | None, str | None, systems.System]:
    """The points on the mesh, the system that they came in, and the mesh's, stated and in full."""
    if crs or given.crs:
        given = given.east_first()
    xy = _finite(given.xy)
    source = given.source(None if crs == "auto" else crs) if crs else given.crs
    if crs == "auto":
        if source is None and not systems.in_range(xy):
            raise InputError(
                'crs="auto" projects longitude and latitude, but the points are outside their '
                "range. Check their order, or leave crs out if they are projected already."
            )
        source = source or systems.WGS84
        crs = systems.equidistant(xy, source)
    crs = crs or source
    xy = systems.project(xy, source, crs)
    if not np.isfinite(xy).all():
        raise InputError(f"Some points cannot be projected to {crs}. Choose a system for them all.")
    if systems.in_degrees(xy, given.names, crs):
        xy = np.column_stack([systems.continuous(xy[:, 0]), xy[:, 1]])
    return xy, source, crs, systems.System.of(xy, given.names, crs)


def _finite(xy: np.ndarray) -> np.ndarray:
    finite = np.isfinite(xy).all(axis=1)
    if not finite.any():
        raise InputError("There is no point with both coordinates. A mesh needs at least three.")
    if not finite.all():
        message = f"The mesh leaves out {(~finite).sum():,} points with a missing coordinate."
        warn(message, DataWarning)
    return xy[finite]


def _check_spread(xy: np.ndarray) -> None:
    others = xy[(xy != xy[0]).any(axis=1)]
    if len(others) == 0 or (others == others[0]).all():
        count = 2 if len(others) else 1
        raise InputError(
            f"Too few sites: a mesh needs three distinct ones, and there are {count}. "
            "Check the coordinate columns, or give boundary=."
        )
    length, width = np.linalg.svd(xy - xy.mean(axis=0), compute_uv=False)
    if width < 1e-5 * length:
        raise InputError(
            "The sites are collinear: they lie on one line, and span no area to mesh. "
            "Check that the two coordinates are different columns, or give boundary=. To fit on "
            'a line, name one coordinate, as in coords=("t",).'
        )


def _triangulate(
    engine: str, request: tuple[Any, np.ndarray, Any, float, int], timeout: float | None
) -> tuple[str, np.ndarray, np.ndarray]:
    """The engine that made the mesh, and its vertices and triangles."""
    if engine != "builtin":
        import r_bridge
        from pyspde_ng.mesh import fmesher

        try:
            if engine == "fmesher" or r_bridge.installed("fmesher"):
                return "fmesher", *fmesher.triangulate(*request, timeout)
        except (r_bridge.RError, r_bridge.RUnavailable) as error:
            if engine == "auto":
                message = f'The built-in mesher was used, as engine="builtin" would ask. {error}'
                warn(message, r_bridge.RWarning)
            elif isinstance(error, r_bridge.RError):
                more = ", or a larger timeout" if "time limit" in str(error) else ""
                raise InputError(f'{error} Give engine="builtin"{more}.') from error
            else:
                raise
    from pyspde_ng.mesh import builtin

    return "builtin", *builtin.triangulate(*request)


def _warn_of_outsiders(mesh: Mesh, xy: np.ndarray) -> None:
    if count := int((mesh.locate(xy)[0] < 0).sum()):
        warn(
            f"{count:,} of {len(xy):,} points are beyond the boundary or in a hole, so outside "
            "the mesh. Drop them before fitting, or extend the mesh with offset=.",
            DataWarning,
        )
