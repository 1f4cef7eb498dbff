# Meshes. They are fmesher's lists, and can be printed and drawn without fmesher.

spde_mesh <- function(data, coords = NULL, ...) {
  if (missing(data)) pyspde_stop("Give the sites as `data`.")
  if (inherits(data, "inla.spde")) data <- data$mesh
  if (is_mesh(data) || is_fit(data)) {
    if (!is.null(coords) || ...length()) {
      pyspde_stop("`data` is or has a mesh already. To make another, give the sites.")
    }
    return(if (is_fit(data)) meshes_of(data) else data)
  }
  if (is.matrix(data) && !is.null(colnames(data))) data <- as.data.frame(data)
  if (!is.null(coords) && !is_table(data)) {
    pyspde_stop("`coords` names columns, and `data` has no names. Name them, or leave `coords` out.")
  }
  mesh <- ask_python("mesh", points = data, coords = coordinate_names(coords),
                     options = options_in(...), call = sys.call())
  structure(mesh, class = c("pyspde_mesh", class(mesh)))
}

# A fit's mesh, or a list by the fields' names if theirs differ. Either serves as `mesh`.
meshes_of <- function(fit) {
  meshes <- lapply(pyspde_fields(fit), function(field) {
    structure(field$mesh, class = union("pyspde_mesh", class(field$mesh)))
  })
  if (length(unique(meshes)) == 1) meshes[[1]] else if (length(meshes)) meshes
}

print.pyspde_mesh <- function(x, ..., digits = 4) {
  pyspde_check_printing(digits, ...)
  nodes <- pyspde_flat(x$loc, x)
  extent <- function(k) paste(vapply(range(nodes[, k]), format, "", digits = digits), collapse = " to ")
  cat("A mesh of ", nrow(nodes), " nodes", sep = "")
  if (NCOL(x$loc) == 1) {
    cat(", from ", extent(1), "\n", sep = "")
  } else {
    axes <- if (identical(x$manifold, "S2")) c("longitude", "latitude") else c("x", "y")
    blocked <- if (length(x[["barrier"]])) paste0(" (", length(x[["barrier"]]), " on a barrier)")
    cat(" and ", nrow(x$graph$tv), " triangles", blocked, ", over ", axes[1], " from ", extent(1),
        " and ", axes[2], " from ", extent(2), "\n", sep = "")
  }
  invisible(x)
}

plot.pyspde_mesh <- function(x, ..., add = FALSE, xlab = "x", ylab = "y", asp = 1) {
  style <- pyspde_style(list(...))
  if (pyspde_flag(add, "add")) {
    of_frame <- intersect(names(match.call()), c("xlab", "ylab", "asp"))
    pyspde_unused(c(list(...), mget(of_frame)), names(style))
  } else {
    graphics::plot(pyspde_flat(x$loc, x), type = "n", xlab = xlab, ylab = ylab, asp = asp, ...)
  }
  pyspde_draw_mesh(x, style)
  invisible(x)
}
