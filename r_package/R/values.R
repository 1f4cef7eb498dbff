# R's objects as plain data for Python. pyspde_ng/r_session/values.py is the other end.

# Applying this twice changes nothing more, so a fit can keep its arguments in this form.
for_python <- function(x, name = "argument") {
  if (is.null(x) || inherits(x, c("pyspde_fit", "pyspde_blend", "pyspde_grid", "pyspde_nb"))) return(x)
  if (name == "neighbours" && is_graph(x)) return(as_nb(x))
  if (is_raster(x)) return(as_grid(x))
  if (inherits(x, "inla.spde")) {
    x$mesh <- for_python(x$mesh)
    return(x)
  }
  if (is_mesh(x)) {
    x$meta$call <- NULL # which may hold whole functions and data sets
    return(x)
  }
  if (is_table(x)) return(pyspde_zoned(as_table(x)))
  if (inherits(x, "POSIXt")) return(pyspde_zoned(x))
  if (inherits(x, "sfg")) return(as_table(sf::st_sfc(x)))
  if (inherits(x, "crs")) return(if (!is.na(x$wkt)) x$wkt)
  if (inherits(x, "formula")) return(formula_text(x))
  if (is.function(x) && name == "family") x <- tryCatch(x(), error = function(e) x)
  if (inherits(x, "family")) return(family_name(x))
  if (is.factor(x)) return(as.character(x))
  if (is.atomic(x)) return(x)
  if (!is.list(x)) {
    pyspde_stop("`", name, "` is of class ", class(x)[1], ", which cannot be passed to Python. ",
                "Give values, a data frame or a raster.")
  }
  if (length(x) == 0) return(NULL)
  labels <- if (is.null(names(x)) || name == "family") name else names(x)
  Map(for_python, unclass(x), labels)
}

formula_text <- function(formula) enc2utf8(deparse1(formula))

is_mesh <- function(x) any(grepl("^(fm_mesh_|inla[.]mesh$|inla[.]mesh[.]1d$)", class(x)))

is_graph <- function(x) {
  inherits(x, c("nb", "sgbp", "Matrix")) || (is.matrix(x) && nrow(x) == ncol(x) && nrow(x) > 2)
}

# Each region's neighbours by number, with the regions' names, which a file would lose.
as_nb <- function(x) {
  if (inherits(x, "listw")) x <- x$neighbours
  lists <- if (is.list(x)) unclass(x) else lapply(seq_len(nrow(x)), function(i) which(x[i, ] != 0))
  names <- if (is.list(x)) attr(x, "region.id") else rownames(x)
  lists <- lapply(unname(lists), function(each) if (length(each)) as.integer(each) else 0L)
  structure(list(lists = lists, names = if (length(names)) as.character(names)), class = "pyspde_nb")
}

is_table <- function(x) is.data.frame(x) || inherits(x, c("sfc", "SpatVector", "Spatial"))

# A data frame, which for spatial vectors of any class is an sf table.
as_table <- function(x) {
  if (is.data.frame(x)) x else sf::st_as_sf(x)
}

# Each fit travels in a file of its own, as ng.load() reads it, without what only R uses.
with_fits_as_files <- function(x, folder) {
  if (is_model(x)) {
    dir.create(folder, showWarnings = FALSE)
    path <- tempfile("fit", folder, ".rds")
    response <- x[["focus"]]
    if (!is.null(response)) x <- x$joint
    x[c("call", "input", "na.action")] <- NULL
    saveRDS(x, path, compress = FALSE)
    return(structure(list(path = path, response = response), class = "pyspde_fit_file"))
  }
  if (is.list(x) && !is.object(x)) lapply(x, with_fits_as_files, folder) else x
}

# What to do in place of the arguments of other packages' models.
foreign_options <- c(
  subset = "Give those rows alone, as subset() returns them.",
  contrasts = "Use relevel(), or give the columns of model.matrix() as covariates.",
  REML = "Fits are by maximum likelihood, so leave it out.",
  se.fit = "It is for predict(). Here the column `sd` or `.se.fit` has it, if anything does.",
  interval = "It is for predict(). Here give the limits as `quantiles`, such as c(0.025, 0.975).",
  level = "Give the limits as `quantiles`, such as c(0.025, 0.975).",
  terms = "Name one term as `part`."
)

# Takes the names alone, since such arguments may be columns, which cannot be evaluated.
refuse_foreign <- function(names, remedies = foreign_options) {
  for (name in intersect(names, names(remedies))) {
    pyspde_stop("There is no option '", name, "'. ", remedies[[name]])
  }
}

# The options in `...`, which Python takes by name.
options_in <- function(...) {
  refuse_foreign(...names(), foreign_options["subset"])
  checked_options(list(...))
}

fitting_options <- function(...) {
  refuse_foreign(...names(), c(foreign_options[c("contrasts", "REML")],
                               offset = "Add offset() to the formula."))
  options_in(...)
}

predicting_options <- function(...) {
  refuse_foreign(...names(), foreign_options[c("se.fit", "interval", "level", "terms")])
  options_in(...)
}

checked_options <- function(options) {
  if (length(options) && (is.null(names(options)) || !all(nzchar(names(options))))) {
    pyspde_stop("An argument in `...` has no name. Write each as name = value.")
  }
  if (repeated <- anyDuplicated(names(options))) {
    pyspde_stop("`", names(options)[repeated], "` is given twice. Give it once.")
  }
  for (name in setdiff(names(options), c("crs", "re.form"))) refuse_na(options[[name]], name)
  options
}

# The one of `choices` that `value` begins.
one_of <- function(value, choices, name) {
  found <- if (is.character(value) && length(value) == 1) pmatch(value, choices) else NA
  if (is.na(found)) pyspde_stop("`", name, "` must be one of ", toString(dQuote(choices, FALSE)), ".")
  choices[found]
}

# Python would get None, and take it for the default.
refuse_na <- function(value, name) {
  if (is.atomic(value) && length(value) == 1 && is.na(value)) {
    pyspde_stop("`", name, "` is NA. Give a value, or leave it out.")
  }
}

# Names, also from a formula such as ~ x + y. As a list, so that a single one stays a sequence.
coordinate_names <- function(coords) {
  if (inherits(coords, "formula")) {
    if (length(setdiff(all.names(coords), c(all.vars(coords), "~", "+", "(", "c", "cbind")))) {
      pyspde_stop("`coords` can only name columns, as in ~ x + y. Compute them in the data first.")
    }
    coords <- all.vars(coords)
  }
  if (is.character(coords)) as.list(unname(coords)) else coords
}

# Python has a generator of its own. Seeding it from R's lets set.seed() repeat a run.
seed_or_draw <- function(seed) {
  refuse_na(seed, "seed")
  if (is.null(seed)) sample.int(.Machine$integer.max, 1) else seed
}
