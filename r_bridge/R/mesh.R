# Meshes by fmesher. Indices count from 1 on this side.

# The coordinate reference system of an sf object or a mesh as WKT, or NULL.
crs_wkt <- function(crs) {
  if (is.null(crs)) {
    return(NULL)
  }
  if (inherits(crs, c("fm_crs", "inla.CRS"))) {
    crs <- crs$crs
  }
  wkt <- if (inherits(crs, "crs") && "wkt" %in% names(crs)) {
    unclass(crs)$wkt
  } else {
    sf::st_crs(crs)$wkt
  }
  if (length(wkt) == 1 && !is.na(wkt)) wkt
}

is_mesh <- function(x) inherits(x, c("fm_mesh_2d", "inla.mesh"))

mesh_arrays <- function(mesh) {
  if (!is_mesh(mesh)) {
    stop(sprintf(
      "An R object of class %s is not a mesh. Pass one made by fmesher::fm_mesh_2d().",
      class(mesh)[1]
    ))
  }
  if (!identical(mesh$manifold, "R2")) {
    stop(sprintf(
      "The mesh is on the manifold %s, not in the plane. Make it from projected coordinates.",
      mesh$manifold
    ))
  }
  list(
    vertices = mesh$loc[, 1:2, drop = FALSE],
    triangles = mesh$graph$tv,
    crs = crs_wkt(mesh[["crs"]])
  )
}

build_mesh <- function(points, rings, max_edge, cutoff, offset, min_angle, max_nodes) {
  boundary <- if (length(rings)) {
    list(fmesher::fm_segm_join(lapply(rings, fmesher::fm_segm, is.bnd = TRUE)))
  }
  mesh <- fmesher::fm_mesh_2d_inla(
    loc = if (nrow(points)) points,
    boundary = boundary,
    max.edge = max_edge,
    cutoff = cutoff,
    offset = offset,
    min.angle = min_angle,
    max.n.strict = rep(max_nodes + 1, length(offset))
  )
  c(mesh_arrays(mesh), list(constraints = mesh$segm$int$idx))
}

assemble_mesh <- function(vertices, triangles, crs = NULL) {
  mesh <- fmesher::fm_rcdt_2d_inla(loc = vertices, tv = triangles, cutoff = 0, delaunay = FALSE)
  if (mesh$n != nrow(vertices) || any(mesh$loc[, 1:2] != vertices)) {
    stop("fmesher merged vertices of the mesh. Remove the vertices that coincide.")
  }
  if (!is.null(crs)) {
    mesh$crs <- sf::st_crs(crs)
  }
  mesh
}
