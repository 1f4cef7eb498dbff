# Reads, prints and plots a fit saved by pyspde-ng. Needs base R alone, and no Python.
#
#   source("pyspde.R")
#   fit <- read_pyspde("fit.rds")
#   summary(fit); coef(fit); plot(fit); plot(fit, "trace"); plot(fit, "mesh")
#
# This file is also a part of the R package pyspdeng, which fits and predicts. It must work alone.

# Signals an error whose classes are `class` and pyspde_error.
pyspde_stop <- function(..., class = "pyspde_input_error", call = NULL) {
  stop(errorCondition(paste0(...), class = c(class, "pyspde_error"), call = call))
}

# Refuses the arguments in the list `given`, except those named in `any`, and those in `harmless`
# that have the value there. `remedies` are by the arguments' names.
pyspde_unused <- function(given, any = NULL, harmless = NULL, remedies = NULL) {
  for (k in seq_along(given)) {
    name <- c(names(given)[k], "")[1]
    if (name %in% any || (name %in% names(harmless) && identical(given[[k]], harmless[[name]]))) next
    if (!nzchar(name)) pyspde_stop("An argument without a name is not used. Name it, or leave it out.")
    pyspde_stop("`", name, "` is not used here. ",
                if (name %in% names(remedies)) remedies[[name]] else "Leave it out.")
  }
}

pyspde_flag <- function(value, name) {
  if (!(is.logical(value) || is.numeric(value)) || !isTRUE(value %in% 0:1)) {
    pyspde_stop("`", name, "` must be TRUE or FALSE.")
  }
  as.logical(value)
}

# print() hands its own arguments to the method of each element of a list.
pyspde_check_printing <- function(digits, ...) {
  if (!is.null(digits) && !(is.numeric(digits) && isTRUE(digits %in% 0:22))) {
    pyspde_stop("`digits` must be a whole number up to 22.")
  }
  pyspde_unused(list(...), c(names(formals(print.default)), names(formals(print.data.frame))))
}

read_pyspde <- function(path) {
  if (!is.character(path) || length(path) != 1) pyspde_stop("Give `path` as the name of one file.")
  if (!file.exists(path)) pyspde_stop("There is no file ", path, ".")
  fit <- tryCatch(readRDS(path), error = function(e) {
    pyspde_stop(path, " is not a whole .rds file: ", conditionMessage(e))
  })
  if (is.list(fit) && identical(fit[["format"]], "pyspde_ng_blend")) return(fit)
  if (!is.list(fit) || !identical(fit[["format"]], "pyspde_ng_fit")) {
    pyspde_stop(path, " is not a pyspde-ng fit. readRDS() opens tables and meshes.")
  }
  if (fit$format_version > 3) {
    pyspde_stop(path, " has format version ", fit$format_version, ", and this script reads up to 3. ",
                "Use the pyspde.R or the R package of pyspde-ng ", fit$package_version, ".")
  }
  fit$data <- pyspde_data(fit)
  structure(fit, class = "pyspde_fit")
}

# The rows that were used, under their own names. Older files have those only beside the table.
pyspde_data <- function(fit) {
  data <- fit$data
  index <- fit$state$index$values
  labels <- if (length(index) == 1) index[[1]]
  usable <- (is.character(labels) || is.integer(labels)) && !anyNA(labels) && !anyDuplicated(labels)
  # pandas' default index, 0, 1, 2 and so on, stands for R's default row names.
  if (usable && !identical(labels, seq_along(labels) - 1L)) row.names(data) <- labels
  data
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

pyspde_is_joint <- function(fit) length(fit[["responses"]]) > 0

# One of several responses, with the settings and rows that a fit of it alone would have. The
# parameters are those of all, `joint` is the whole fit, and `focus` the response's name.
pyspde_focus <- function(fit, response) {
  if (!pyspde_is_joint(fit)) {
    own <- gsub("^`|`$", "", trimws(sub("~.*", "", fit$settings$formula)))
    if (is.null(response) || identical(unname(response), own)) return(fit)
    pyspde_stop("This model's only response is ", own, ". Leave `response` out.")
  }
  names <- names(fit$responses)
  if (!is.character(response) || !isTRUE(response %in% names)) {
    pyspde_stop("This model has several responses. Give `response` as one of ",
                toString(dQuote(names, FALSE)), ".")
  }
  one <- fit
  rows <- fit$responses[[response]]$rows
  by_response <- setdiff(names(Filter(is.list, fit$settings)), c("varying", "fixed", "priors"))
  one$settings[by_response] <- lapply(fit$settings[by_response], `[[`, response)
  one$settings$formula <- fit$settings$formula[match(response, names)]
  quoted <- chartr('"', "'", one$settings$formula)
  one$fields <- Filter(function(f) grepl(sQuote(f$name, FALSE), quoted, fixed = TRUE), as.list(fit$fields))
  one$data <- pyspde_data(fit)[rows, , drop = FALSE]
  one$state$index <- one$responses <- one$na.action <- NULL
  one$response <- fit$responses[[response]]$response
  if (length(fit$sites)) one$sites <- as.matrix(fit$sites)[rows, , drop = FALSE]
  if (!is.null(input <- fit[["input"]])) {
    every <- stats::setNames(seq_len(nrow(input$data)), row.names(input$data))
    lacking <- every[-setdiff(every, fit[["na.action"]])[rows]]
    if (length(lacking)) one$na.action <- structure(lacking, class = sub("na.", "", input$na.action))
  }
  one[c("joint", "focus")] <- list(fit, unname(response))
  one
}

# pyspde_focus() of each response, or else the fit alone.
pyspde_each <- function(fit) {
  if (!pyspde_is_joint(fit)) return(list(fit))
  sapply(names(fit$responses), pyspde_focus, fit = fit, simplify = FALSE)
}

# The continuous responses, if there are several, whose errors are correlated with no other's.
pyspde_independent <- function(fit) {
  if (!pyspde_is_joint(fit)) return(NULL)
  names <- names(Filter(function(one) one$settings$family == "continuous", pyspde_each(fit)))
  if (length(names) < 2) return(NULL)
  pairs <- outer(names, names, paste, sep = ".")
  known <- sub("[.]p?cor_eps$", "", grep("[.]p?cor_eps$", rownames(fit$parameters), value = TRUE))
  is_pair <- matrix(pairs %in% known, length(names))
  names[rowSums(is_pair | t(is_pair)) == 0]
}

print.pyspde_blend <- function(x, digits = 4, ...) {
  pyspde_check_printing(digits, ...)
  tried <- x$candidates
  shown <- tried[order(-tried$weight)[seq_len(sum(tried$weight > 0))], ]
  writeLines(c(sprintf("%s: a blend of %d of %d models", x$settings$formula, nrow(shown), nrow(tried)),
               sprintf("%d rows, weighed on %s", nrow(x$data), tried$validation[1])))
  print(data.frame(weight = round(shown$weight, 2), crps = shown$crps, row.names = shown$model),
        digits = digits)
  invisible(x)
}

coef.pyspde_fit <- function(object, ...) {
  pyspde_unused(list(...), "complete") # no coefficient is aliased
  stats::setNames(object$parameters$estimate, rownames(object$parameters))
}

# The table of parameters. Forms other than the one that the fit holds come from the package.
pyspde_parameters <- function(fit, form) {
  if (identical(form, "spde")) return(rbind(fit$parameters, fit[["directions"]], fit[["smooths"]]))
  pyspde_package("`form`")("summary", fit = fit, form = form)
}

# The package's way to ask Python, for `what` needs it.
pyspde_package <- function(what) {
  ask <- get0("ask_python", topenv(), inherits = FALSE)
  if (is.null(ask)) pyspde_stop(what, " needs the R package pyspdeng. Load it, or leave ", what, " out.")
  ask
}

summary.pyspde_fit <- function(object, ..., form = "spde") {
  pyspde_unused(list(...), harmless = list(correlation = FALSE), remedies = c(
    correlation = "Use cov2cor(vcov(fit)).", digits = "Give it to print().",
    level = "Use confint().", conf.level = "Use confint()."
  ))
  fields <- pyspde_fields(object)
  # Any other option of a field that is set to a name or a number is shown as it is.
  others <- function(f) {
    f[c("name", "noise", "alpha", "anisotropic", "replicate", "operator", "submodel")] <- NULL
    f <- Filter(function(value) is.atomic(value) && length(value) == 1 && !isFALSE(value), f)
    paste(names(f), f)
  }
  words <- function(f) c(
    paste(f$noise, "noise"), paste("alpha", sub("estimate", "estimated", f$alpha)),
    if (f$anisotropic) "anisotropic", others(f),
    if (!is.null(f$replicate)) paste("one for each", f$replicate)
  )
  named <- !length(fields) || nzchar(fields[[1]]$name)
  line <- function(one) {
    s <- one$settings
    model <- c(
      if (isTRUE(s[["family"]] != "continuous")) paste(s$family, "response"),
      if (s$error != "gaussian") paste(s$error, "errors"),
      if (!is.null(s$error_sd)) paste("known errors", s$error_sd),
      if (!is.null(s$transform)) paste(s$transform, "transform"),
      if (s$censored) "censored",
      vapply(Filter(function(side) !is.null(s[[side]]), c("below", "above")),
             function(side) paste(sum(one$data[[s[[side]]]]), side, "a limit"), ""),
      if (!is.null(s[["weights"]])) sub(" [(]weights.*[)]$", "", paste("weights", s$weights))
    )
    if (!named) model <- append(words(fields[[1]]), model, after = 1)
    paste0(s$formula, if (length(model)) ": ", paste(model, collapse = ", "))
  }
  each <- unname(pyspde_each(object))
  nodes <- vapply(fields, function(f) NROW(f$mesh$loc), 0L)
  heading <- c(
    vapply(each, line, ""),
    if (!is.null(coupling <- object$settings[["coupling"]])) paste("  coupling:", coupling),
    if (named) vapply(fields, function(f) paste0("  ", f$name, ": ", toString(words(f))), ""),
    vapply(object[["terms"]], function(t) paste0("  ", t$name, ": ", t$noise, " noise, ", t$description), ""),
    if (length(apart <- pyspde_independent(object))) {
      paste("  errors that are taken as independent:", toString(apart))
    },
    sprintf("%s rows, %s%s engine, %s",
            paste(vapply(each, function(one) nrow(one$data), 0L), collapse = " + "),
            if (length(nodes)) paste(paste(nodes, collapse = " + "), "nodes, ") else "",
            object$engine, if (object$converged) "converged" else "NOT CONVERGED"),
    if (nzchar(object$message)) strwrap(object$message)
  )
  structure(list(heading = heading, parameters = pyspde_parameters(object, form)),
            class = "summary.pyspde_fit")
}

print.summary.pyspde_fit <- function(x, digits = 4, ...) {
  pyspde_check_printing(digits, ...)
  writeLines(x$heading)
  print(x$parameters, digits = digits, ...)
  invisible(x)
}

print.pyspde_fit <- function(x, digits = 4, ...) {
  pyspde_check_printing(digits, ...)
  writeLines(summary(x)$heading)
  print(coef(x), digits = digits, ...)
  if (!is.null(x[["directions"]])) print(x$directions[c("estimate", "lower", "upper")], digits = digits)
  invisible(x)
}

# Calls a graphics function with the arguments in the list `given`, and those of `...` that it lacks.
pyspde_draw <- function(draw, given, ...) {
  defaults <- list(...)
  do.call(draw, c(defaults[!names(defaults) %in% names(given)], given))
}

# The graphical parameters in `given` that style points and lines, which an empty frame would drop.
pyspde_style <- function(given) given[names(given) %in% c("col", "bg", "pch", "cex", "lty", "lwd")]

# Nodes or sites as two columns. A line lies along the x axis, and a sphere is in degrees.
pyspde_flat <- function(points, mesh) {
  if (NCOL(points) == 1) return(cbind(c(points), 0))
  if (!identical(mesh$manifold, "S2") || ncol(points) == 2) return(points[, 1:2, drop = FALSE])
  across <- sqrt(rowSums(points[, 1:2, drop = FALSE]^2))
  cbind(atan2(points[, 2], points[, 1]), atan2(points[, 3], across)) * 180 / pi
}

# Adds a mesh to the plot, less any triangles that wrap around the sphere.
pyspde_draw_mesh <- function(mesh, style = NULL) {
  nodes <- pyspde_flat(mesh$loc, mesh)
  if (NCOL(mesh$loc) == 1) {
    return(pyspde_draw(graphics::points, style, x = nodes, type = "o", pch = "|", col = "grey60"))
  }
  if (length(style)) names(style)[names(style) == "col"] <- "border"
  corners <- mesh$graph$tv
  fill <- ifelse(seq_len(nrow(corners)) %in% mesh[["barrier"]], "wheat", NA)
  if (identical(mesh$manifold, "S2")) {
    east <- matrix(nodes[corners, 1], ncol = 3)
    whole <- rowSums(abs(east - east[, c(2, 3, 1), drop = FALSE]) > 180) == 0
    corners <- corners[whole, , drop = FALSE]
    fill <- fill[whole]
  }
  pyspde_draw(graphics::polygon, style, x = nodes[c(t(cbind(corners, NA))), ], border = "grey60",
              col = fill, lwd = 0.5)
}

pyspde_draw_trace <- function(trace, given) {
  names <- grep(":smooth[", names(trace)[-(1:2)], fixed = TRUE, invert = TRUE, value = TRUE)
  old <- graphics::par(mfrow = grDevices::n2mfrow(min(length(names), 9)), mar = c(4, 4, 1, 1))
  on.exit(graphics::par(old))
  for (name in names) {
    paths <- matrix(trace[[name]], ncol = max(trace$.chain))
    pyspde_draw(graphics::matplot, given, y = paths, type = if (nrow(paths) > 1) "l" else "p",
                lty = 1, pch = 16, xlab = "iteration", ylab = name)
  }
}

# One panel of a term: curves in their intervals, or each level's interval by its rank.
pyspde_draw_term <- function(panel, given) {
  table <- panel$table
  is_curve <- panel$style == "curve"
  if (!is_curve) table <- table[order(table$mean), ]
  x <- if (is_curve) table$along else seq_len(nrow(table))
  pyspde_draw(graphics::plot, given, x = x, y = table$mean, type = "n", main = panel$title,
              ylim = range(table$lower, table$upper), ylab = "effect",
              xlab = paste0(panel$variable, if (!is_curve) ", by rank"))
  graphics::abline(h = 0, col = "grey60")
  style <- pyspde_style(given)
  if (!is_curve) {
    pyspde_draw(graphics::segments, style, x0 = x, y0 = table$lower, y1 = table$upper,
                col = "steelblue")
    return(pyspde_draw(graphics::points, style, x = x, y = table$mean, pch = 16, cex = 0.6))
  }
  curves <- split(table, if (is.null(table[["curve"]])) 1 else table$curve)
  colours <- grDevices::hcl.colors(length(curves), "Dark 3")
  if (!is.null(style[["col"]])) colours <- rep_len(style[["col"]], length(curves))
  style[["col"]] <- NULL
  for (k in seq_along(curves)) {
    rows <- curves[[k]]
    graphics::polygon(c(rows$along, rev(rows$along)), c(rows$lower, rev(rows$upper)), border = NA,
                      col = grDevices::adjustcolor(colours[k], 0.25))
    pyspde_draw(graphics::lines, style, x = rows$along, y = rows$mean, col = colours[k])
  }
  if (length(curves) > 1) graphics::legend("topleft", names(curves), col = colours, lty = 1, bty = "n")
}

pyspde_draw_terms <- function(fit, part, given) {
  is_option <- names(given) %in% c("level", "seed", "uncertainty", "sweeps", "workers")
  panels <- pyspde_package('"terms"')("terms", fit = fit, part = part, options = given[is_option])
  old <- graphics::par(mfrow = grDevices::n2mfrow(min(length(panels), 9)), mar = c(4, 4, 2, 1))
  on.exit(graphics::par(old))
  for (panel in panels) pyspde_draw_term(panel, if (length(is_option)) given[!is_option] else given)
  invisible(stats::setNames(lapply(panels, `[[`, "table"), vapply(panels, `[[`, "", "title")))
}

# Maps are in the mesh's coordinates, and the data are those of one replicate: by default the first.
# `part` names the field whose mesh is drawn, or the terms to draw.
plot.pyspde_fit <- function(x, what = c("data", "trace", "mesh"), replicate = NULL, ...,
                            part = NULL, response = NULL) {
  if (identical(what, c("data", "trace", "mesh"))) what <- "data"
  if (!is.character(what) || length(what) != 1) pyspde_stop('`what` must be one word, such as "data".')
  own <- c("data", "trace", "mesh", "terms")
  what <- c(own[pmatch(what, own, 0)], what)[1]
  of_python <- c("column", "time", "outline", "units", "scale", "parameter")
  if (!is.null(response) && what %in% c("trace", "mesh", "jumps")) {
    pyspde_stop('"', what, '" is of all responses together. Leave `response` out.')
  }
  whole <- x
  if (!is.null(response) || what == "terms") x <- pyspde_focus(x, response)
  if (!what %in% own || (what %in% own[1:2] && any(names(list(...)) %in% of_python))) {
    pyspde_package(dQuote(what, FALSE))
    get("draw_figure", topenv())(x, what, c(list(...), replicate = list(replicate), part = part))
    return(invisible(whole))
  }
  if (what == "data" && pyspde_is_joint(x)) {
    old <- graphics::par(mfrow = rev(grDevices::n2mfrow(length(x$responses))))
    on.exit(graphics::par(old))
    for (one in pyspde_each(x)) plot.pyspde_fit(one, what, replicate, ..., part = part)
    return(invisible(whole))
  }
  columns <- unlist(lapply(pyspde_fields(x), function(f) f$replicate))
  if (!is.null(replicate) && (what != "data" || is.null(columns) || length(replicate) != 1)) {
    pyspde_stop("`replicate` names one replicate whose data are drawn, in a fit that has ",
                "replicates. Give one, or leave it out.")
  }
  if (!is.null(part) && what == "trace") {
    pyspde_stop('`part` is for "mesh" and "terms". Leave it out.')
  }
  if (what == "terms") return(pyspde_draw_terms(x, part, list(...)))
  fields <- pyspde_fields(x)
  if (what == "mesh" && !length(fields)) pyspde_stop('This fit has no field. Try plot(fit, "terms").')
  if (!is.null(part) && !isTRUE(part %in% names(fields))) {
    pyspde_stop("There is no field ", toString(part), ". Use one of ", toString(names(fields)), ".")
  }
  mesh <- if (length(fields)) fields[[if (is.null(part)) 1 else part]]$mesh
  given <- list(...)
  if (what == "trace") {
    pyspde_draw_trace(x$trace, given)
    return(invisible(whole))
  }
  if (!length(x$sites)) {
    pyspde_draw(graphics::plot, given, x = c(x$response), xlab = "row", pch = 16,
                ylab = trimws(sub("~.*", "", x$settings$formula)))
    return(invisible(whole))
  }
  marks <- pyspde_style(given)
  sites <- pyspde_flat(x$sites, mesh)
  on_line <- NCOL(x$sites) == 1
  projected <- !is.null(x$settings$crs) && !identical(mesh$manifold, "S2")
  labels <- if (projected) c("x", "y") else c(unlist(x$settings$coords), "")
  degrees <- grepl("^(lon|lng)", tolower(labels[1])) && all(abs(sites[, 2]) < 90)
  frame <- function(extent) {
    aspect <- if (on_line) NA else if (degrees) 1 / cospi(mean(range(sites[, 2])) / 180) else 1
    pyspde_draw(graphics::plot, given, x = extent, type = "n", xlab = labels[1], ylab = labels[2],
                asp = aspect)
  }
  if (what == "mesh") {
    frame(pyspde_flat(mesh$loc, mesh))
    pyspde_draw_mesh(mesh)
    pyspde_draw(graphics::points, marks, x = sites, pch = 16, cex = 0.4, col = "red")
    return(invisible(whole))
  }
  groups <- if (is.null(columns)) 1 else x$data[[columns[1]]]
  rows <- groups == if (is.null(replicate)) groups[1] else replicate
  if (!isTRUE(any(rows))) pyspde_stop("The replicate ", replicate, " is not in the fit.")
  response <- trimws(sub("~.*", "", x$settings$formula))
  if (on_line) {
    sites[, 2] <- x$response
    labels[2] <- response
  }
  level <- cut(x$response[rows], pretty(x$response, 7), include.lowest = TRUE, dig.lab = 6)
  colours <- grDevices::hcl.colors(nlevels(level))
  room <- if (on_line) 0 else 0.25 * diff(range(sites[, 1])) # for the legend
  frame(rbind(sites, c(max(sites[, 1]) + room, sites[1, 2])))
  pyspde_draw(graphics::points, marks, x = sites[rows, , drop = FALSE], pch = 16,
              cex = if (length(level) < 500) 1.1 else 0.7, col = colours[level])
  if (!on_line && is.null(marks[["col"]])) {
    graphics::legend("bottomright", levels(level), col = colours, pch = 16, cex = 0.7, bg = "white",
                     title = response)
  }
  invisible(whole)
}

# The name of a zone in which `times` have the clock times that R shows. Python knows zones by name
# alone, while R also takes "" for the session's, and rules such as "CET-1CEST".
pyspde_zone <- function(times) {
  zone <- c(attr(times, "tzone"), "")[1]
  # Sys.timezone() comes last, since it runs a program that complains where systemd is absent.
  names <- c(zone, Sys.getenv("TZ"), Sys.readlink("/etc/localtime"))
  name <- sub("^:?(.*/zoneinfo/)?", "", c(names[!is.na(names) & nzchar(names)], "")[1])
  if (name %in% c("UTC", "GMT")) return(name)
  if (!nzchar(name)) name <- suppressWarnings(Sys.timezone())
  known <- OlsonNames()
  seconds <- as.numeric(times)[is.finite(times)]
  seconds <- if (length(seconds)) range(seconds) else 0
  probes <- .POSIXct(seq(min(seconds), max(seconds), length.out = 100))
  clock <- function(zone) format(probes, "%d %H:%M", tz = zone)
  shown <- clock(zone)
  found <- Find(function(each) identical(clock(each), shown), c(intersect(name, known), "UTC", known))
  if (!is.null(found)) return(found)
  warning(warningCondition(class = c("pyspde_data_warning", "pyspde_warning"), paste0(
    "The time zone ", name, " is none of OlsonNames(), so its times are read in UTC. Give them one."
  )))
  "UTC"
}

# Times, or a table's columns of times, as POSIXct in a zone that has a name.
pyspde_zoned <- function(x) {
  if (is.data.frame(x)) {
    timed <- which(vapply(x, inherits, NA, "POSIXt"))
    if (!length(timed)) return(x)
    columns <- unclass(x) # a subclass's methods may not be loaded
    columns[timed] <- lapply(columns[timed], pyspde_zoned)
    return(structure(columns, class = class(x)))
  }
  if (!inherits(x, "POSIXt")) return(x)
  x <- as.POSIXct(x)
  structure(x, tzone = pyspde_zone(x))
}

# The last two are for calls through reticulate, whose older versions cannot convert matrices or
# data frames with NumPy 2. These go through a temporary file, and so suit every version.

# An fmesher mesh, a data frame, an sf table or a fit, as an argument for the package's functions.
to_pyspde <- function(x) {
  ng <- reticulate::import("pyspde_ng", convert = FALSE)
  path <- tempfile(fileext = ".rds")
  on.exit(unlink(path))
  saveRDS(pyspde_zoned(x), path, compress = FALSE)
  if (inherits(x, c("pyspde_fit", "pyspde_blend"))) return(ng$load(path))
  if (inherits(x, c("fm_mesh_2d", "inla.mesh"))) return(ng$read_mesh(path))
  values <- reticulate::import("pyspde_ng.r_session.values", convert = FALSE)
  values$numbered_from_one(ng$read_table(path))
}

# A table, grid, array, mesh or fit from the package, as an R object.
from_pyspde <- function(x) {
  if (!inherits(x, "python.builtin.object")) return(x)
  path <- tempfile(fileext = ".rds")
  on.exit(unlink(path))
  if (any(grepl("^pyspde_ng[.].*[.](Fit|Blend)$", class(x)))) {
    x$save(path)
    return(read_pyspde(path))
  }
  reticulate::import("pyspde_ng", convert = FALSE)$write_rds(x, path)
  readRDS(path)
}
