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

# For a mesh on a line or the sphere, or with a barrier.
save_unless_planar <- function(mesh, path) {
  other <- inherits(mesh, c("fm_mesh_1d", "inla.mesh.1d")) ||
    (is_mesh(mesh) && (!identical(mesh$manifold, "R2") || !is.null(mesh[["barrier"]])))
  if (other) {
    mesh$meta$call <- NULL
    saveRDS(mesh, path, compress = FALSE)
  }
  other
}

# `corners` has the corners of all rings, and `ring` says which ring each belongs to.
build_mesh <- function(points, corners, ring, max_edge, cutoff, offset, min_angle, max_nodes) {
  boundary <- if (length(ring)) {
    rings <- lapply(unique(ring), function(k) corners[ring == k, , drop = FALSE])
    list(fmesher::fm_segm_join(lapply(rings, fmesher::fm_segm, is.bnd = TRUE)))
  }
  # fmesher starts from a polygon at the inner offset around everything, and then cuts it back to
  # the boundary. Where that polygon touches the boundary, 0.1.6 cuts wrongly or never returns.
  if (length(ring) && offset[1] == 0) {
    offset[1] <- -0.1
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
  list(
    vertices = mesh$loc[, 1:2, drop = FALSE],
    triangles = mesh$graph$tv,
    constraints = mesh$segm$int$idx
  )
}

assemble_mesh <- function(vertices, triangles, crs = NULL) {
  mesh <- fmesher::fm_rcdt_2d_inla(loc = vertices, tv = triangles, cutoff = 0, delaunay = FALSE)
  if (mesh$n != nrow(vertices) || any(mesh$loc[, 1:2] != vertices)) {
    stop("fmesher merged vertices of the mesh. Remove the vertices that coincide.")
  }
  # 0.1.6 does not know `delaunay`, and flips inner edges until the mesh is Delaunay.
  if (nrow(mesh$graph$tv) != nrow(triangles) || any(mesh$graph$tv != triangles)) {
    graph <- mesh_graph(triangles, mesh$n)
    mesh$graph[names(graph)] <- graph
  }
  if (!is.null(crs)) {
    mesh$crs <- sf::st_crs(crs)
  }
  mesh
}

# The `graph` of an fm_mesh_2d with these counter-clockwise triangles on n vertices.
mesh_graph <- function(triangles, n) {
  storage.mode(triangles) <- "integer"
  triangle <- as.vector(row(triangles))
  corner <- as.vector(col(triangles))
  # The edge that faces each corner, and the same edge in the next triangle.
  from <- as.vector(triangles[, c(2, 3, 1)])
  to <- as.vector(triangles[, c(3, 1, 2)])
  twin <- match(as.double(n) * to + from, as.double(n) * from + to)
  around <- split(seq_along(triangles), as.vector(triangles))
  outer <- is.na(twin)
  list(
    tv = triangles,
    vt = unname(lapply(around, function(k) cbind(t = triangle[k], vi = corner[k]))),
    tt = matrix(triangle[twin], ncol = 3),
    tti = matrix(corner[twin], ncol = 3),
    vv = Matrix::sparseMatrix(c(from, to[outer]), c(to, from[outer]), x = 1, dims = c(n, n))
  )
}
