# R's objects as plain data for Python. pyspde_ng/r_session/values.py is the other end.

# Applying this twice changes nothing more, so a fit can keep its arguments in this form.
for_python <- function(x, name = "argument") {
  if (is.null(x) || inherits(x, c("pyspde_fit", "pyspde_grid"))) return(x)
  if (is_raster(x)) return(as_grid(x))
  if (inherits(x, c("fm_mesh_2d", "inla.mesh"))) {
    x$meta$call <- NULL # which may hold whole functions and data sets
    return(x)
  }
  if (is_table(x)) return(as_table(x))
  if (inherits(x, "sfg")) return(as_table(sf::st_sfc(x)))
  if (inherits(x, "crs")) return(if (!is.na(x$wkt)) x$wkt)
  if (inherits(x, "formula")) return(formula_text(x))
  if (is.factor(x)) return(as.character(x))
  if (is.atomic(x)) return(x)
  if (!is.list(x)) {
    pyspde_stop("`", name, "` is of class ", class(x)[1], ", which cannot be passed to Python. ",
                "Give values, a data frame or a raster.")
  }
  if (length(x) == 0) return(NULL)
  labels <- if (is.null(names(x))) name else names(x)
  Map(for_python, unclass(x), labels)
}

formula_text <- function(formula) enc2utf8(deparse1(formula))

is_table <- function(x) is.data.frame(x) || inherits(x, c("sfc", "SpatVector", "Spatial"))

# A data frame, which for spatial vectors of any class is an sf table.
as_table <- function(x) {
  if (is.data.frame(x)) x else sf::st_as_sf(x)
}

# Each fit travels in a file of its own, as ng.load() reads it, without what only R uses.
with_fits_as_files <- function(x, folder) {
  if (inherits(x, "pyspde_fit")) {
    dir.create(folder, showWarnings = FALSE)
    path <- tempfile("fit", folder, ".rds")
    x[c("call", "input", "na.action")] <- NULL
    saveRDS(x, path, compress = FALSE)
    return(structure(list(path = path), class = "pyspde_fit_file"))
  }
  if (is.list(x) && !is.object(x)) lapply(x, with_fits_as_files, folder) else x
}

# The options in `...`, which Python takes by name.
options_in <- function(...) {
  options <- list(...)
  if (length(options) && (is.null(names(options)) || !all(nzchar(names(options))))) {
    pyspde_stop("An argument in `...` has no name. Write each as name = value.")
  }
  if (repeated <- anyDuplicated(names(options))) {
    pyspde_stop("`", names(options)[repeated], "` is given twice. Give it once.")
  }
  options
}

# Two names, also from a formula such as ~ x + y.
coordinate_names <- function(coords) {
  if (inherits(coords, "formula")) all.vars(coords) else coords
}

# Python has a generator of its own. Seeding it from R's lets set.seed() repeat a run.
seed_or_draw <- function(seed) {
  if (is.null(seed)) sample.int(.Machine$integer.max, 1) else seed
}
