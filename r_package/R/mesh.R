# Meshes. They are fmesher's lists, and can be printed and drawn without fmesher.

spde_mesh <- function(data, coords = NULL, ...) {
  if (missing(data)) pyspde_stop("Give the sites as `data`.")
  if (inherits(data, c("fm_mesh_2d", "inla.mesh"))) {
    if (!is.null(coords) || ...length()) {
      pyspde_stop("`data` is a mesh already. To make another, give the sites.")
    }
    return(data)
  }
  if (is.matrix(data) && !is.null(colnames(data))) data <- as.data.frame(data)
  mesh <- ask_python("mesh", points = data, coords = coordinate_names(coords),
                     options = options_in(...), call = sys.call())
  structure(mesh, class = c("pyspde_mesh", class(mesh)))
}

print.pyspde_mesh <- function(x, ...) {
  extent <- signif(apply(x$loc[, 1:2], 2, range), 4)
  cat(sprintf("A mesh of %d nodes and %d triangles, over x from %s to %s and y from %s to %s\n",
              nrow(x$loc), nrow(x$graph$tv), extent[1], extent[2], extent[3], extent[4]))
  invisible(x)
}

plot.pyspde_mesh <- function(x, ..., add = FALSE, xlab = "x", ylab = "y", asp = 1) {
  nodes <- x$loc[, 1:2]
  if (!add) graphics::plot(nodes, type = "n", xlab = xlab, ylab = ylab, asp = asp, ...)
  graphics::polygon(nodes[c(t(cbind(x$graph$tv, NA))), ], border = "grey60", lwd = 0.5)
  invisible(x)
}
