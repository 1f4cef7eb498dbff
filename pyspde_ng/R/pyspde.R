# Reads, prints and plots a fit saved by pyspde-ng. Needs base R alone, and no Python.
#
#   source("pyspde.R")
#   fit <- read_pyspde("fit.rds")
#   summary(fit); coef(fit); plot(fit); plot(fit, "trace"); plot(fit, "mesh")

read_pyspde <- function(path) {
  if (!file.exists(path)) stop("There is no file ", path, ".", call. = FALSE)
  fit <- tryCatch(readRDS(path), error = function(e) {
    stop(path, " is not a whole .rds file: ", conditionMessage(e), call. = FALSE)
  })
  if (!is.list(fit) || !identical(fit[["format"]], "pyspde_ng_fit")) {
    stop(path, " is not a pyspde-ng fit. readRDS() opens tables and meshes.", call. = FALSE)
  }
  if (fit$format_version > 2) {
    stop(path, " has format version ", fit$format_version, ", and this script reads up to 2. ",
         "Use the pyspde.R of pyspde-ng ", fit$package_version, ".", call. = FALSE)
  }
  structure(fit, class = "pyspde_fit")
}

# Each field's settings and mesh. Format version 1 has one field, and lists none.
pyspde_fields <- function(fit) {
  fields <- fit[["fields"]]
  if (is.null(fields)) {
    fields <- list(c(fit$settings[c("noise", "alpha", "replicate")], name = "", anisotropic = FALSE))
  }
  fields <- lapply(fields, function(f) {
    if (is.null(f$mesh)) f$mesh <- fit$mesh
    f
  })
  stats::setNames(fields, vapply(fields, function(f) if (nzchar(f$name)) f$name else "field", ""))
}

coef.pyspde_fit <- function(object, ...) {
  stats::setNames(object$parameters$estimate, rownames(object$parameters))
}

summary.pyspde_fit <- function(object, ...) {
  s <- object$settings
  fields <- pyspde_fields(object)
  words <- function(f) c(
    paste(f$noise, "noise"), paste("alpha", sub("estimate", "estimated", f$alpha)),
    if (f$anisotropic) "anisotropic", if (!is.null(f$by)) paste("by", f$by),
    if (!is.null(f$replicate)) paste("one for each", f$replicate)
  )
  model <- c(
    if (s$error != "gaussian") paste(s$error, "errors"),
    if (!is.null(s$error_sd)) paste("known errors", s$error_sd),
    if (!is.null(s$transform)) paste(s$transform, "transform"),
    if (s$censored) "censored"
  )
  named <- nzchar(fields[[1]]$name)
  if (!named) model <- append(words(fields[[1]]), model, after = 1)
  nodes <- vapply(fields, function(f) nrow(f$mesh$loc), 0L)
  heading <- c(
    paste0(s$formula, if (length(model)) ": ", paste(model, collapse = ", ")),
    if (named) vapply(fields, function(f) paste0("  ", f$name, ": ", toString(words(f))), ""),
    sprintf("%d rows, %s nodes, %s engine, %s", nrow(object$data), paste(nodes, collapse = " + "),
            object$engine, if (object$converged) "converged" else "NOT CONVERGED"),
    if (nzchar(object$message)) strwrap(object$message)
  )
  structure(list(heading = heading, parameters = rbind(object$parameters, object[["directions"]])),
            class = "summary.pyspde_fit")
}

print.summary.pyspde_fit <- function(x, digits = 4, ...) {
  writeLines(x$heading)
  print(x$parameters, digits = digits, ...)
  invisible(x)
}

print.pyspde_fit <- function(x, digits = 4, ...) {
  writeLines(summary(x)$heading)
  print(coef(x), digits = digits, ...)
  if (!is.null(x[["directions"]])) print(x$directions[c("estimate", "lower", "upper")], digits = digits)
  invisible(x)
}

# Maps are in the mesh's coordinates, and the data are those of one replicate: by default the first.
# `part` names the field whose mesh is drawn.
plot.pyspde_fit <- function(x, what = c("data", "trace", "mesh"), replicate = NULL, ...,
                            part = NULL) {
  what <- match.arg(what)
  fields <- pyspde_fields(x)
  if (!is.null(part) && !isTRUE(part %in% names(fields))) {
    stop("There is no field ", toString(part), ". Use one of ", toString(names(fields)), ".",
         call. = FALSE)
  }
  mesh <- fields[[if (is.null(part)) 1 else part]]$mesh
  if (what == "trace") {
    names <- grep(":smooth[", names(x$trace)[-(1:2)], fixed = TRUE, invert = TRUE, value = TRUE)
    old <- graphics::par(mfrow = grDevices::n2mfrow(min(length(names), 9)), mar = c(4, 4, 1, 1))
    on.exit(graphics::par(old))
    for (name in names) {
      paths <- matrix(x$trace[[name]], ncol = max(x$trace$.chain))
      graphics::matplot(paths, type = if (nrow(paths) > 1) "l" else "p", lty = 1, pch = 16,
                        xlab = "iteration", ylab = name, ...)
    }
    return(invisible(x))
  }
  projected <- !is.null(x$settings$crs)
  labels <- if (projected) c("x", "y") else x$settings$coords
  degrees <- grepl("^(lon|lng)", tolower(labels[1])) && all(abs(x$sites[, 2]) < 90)
  extent <- if (what == "mesh") mesh$loc[, 1:2] else x$sites
  graphics::plot(extent, type = "n", xlab = labels[1], ylab = labels[2],
                 asp = if (degrees) 1 / cospi(mean(range(x$sites[, 2])) / 180) else 1, ...)
  if (what == "mesh") {
    corners <- t(cbind(mesh$graph$tv, NA))
    graphics::polygon(extent[c(corners), ], border = "grey60", lwd = 0.5)
    graphics::points(x$sites, pch = 16, cex = 0.3, col = "red")
    return(invisible(x))
  }
  columns <- unlist(lapply(fields, function(f) f$replicate))
  groups <- if (is.null(columns)) 1 else x$data[[columns[1]]]
  rows <- groups == if (is.null(replicate)) groups[1] else replicate
  if (!any(rows)) stop("The replicate ", replicate, " is not in the fit.", call. = FALSE)
  level <- cut(x$response[rows], pretty(x$response, 7), include.lowest = TRUE, dig.lab = 6)
  colours <- grDevices::hcl.colors(nlevels(level))
  graphics::points(x$sites[rows, , drop = FALSE], pch = 16, cex = 0.7, col = colours[level])
  graphics::legend("bottomright", levels(level), col = colours, pch = 16, cex = 0.7, bg = "white",
                   title = trimws(sub("~.*", "", x$settings$formula)))
  invisible(x)
}

# The last two are for calls through reticulate, whose older versions cannot convert matrices or
# data frames with NumPy 2. These go through a temporary file, and so suit every version.

# An fmesher mesh, a data frame or an sf table, as an argument for the package's functions.
to_pyspde <- function(x) {
  ng <- reticulate::import("pyspde_ng", convert = FALSE)
  path <- tempfile(fileext = ".rds")
  on.exit(unlink(path))
  saveRDS(x, path, compress = FALSE)
  if (inherits(x, c("fm_mesh_2d", "inla.mesh"))) ng$read_mesh(path) else ng$read_table(path)
}

# A table, grid, array or mesh from the package, as an R object.
from_pyspde <- function(x) {
  if (!inherits(x, "python.builtin.object")) return(x)
  path <- tempfile(fileext = ".rds")
  on.exit(unlink(path))
  reticulate::import("pyspde_ng", convert = FALSE)$write_rds(x, path)
  readRDS(path)
}
