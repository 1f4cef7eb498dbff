# Whether a fit can be trusted, and which of several predicts best.

is_fit <- function(x) inherits(x, "pyspde_fit")

is_model <- function(x) inherits(x, c("pyspde_fit", "pyspde_blend"))

# Python refuses what a blend cannot do.
check_fit <- function(fit) {
  if (!is_model(fit)) {
    pyspde_stop("`fit` is of class ", class(fit)[1], ". Give the result of spde_fit() or spde_auto().")
  }
}

spde_check <- function(fit, ...) {
  check_fit(fit)
  table <- ask_python("check", fit = fit, options = options_in(...), call = sys.call())
  advice <- ifelse(nzchar(table$advice), paste0(". Next: ", table$advice), "")
  writeLines(paste0(ifelse(table$ok, "ok   ", "FAIL "), rownames(table), ": ", table$finding, advice))
  invisible(table)
}

spde_loo <- function(fit, ...) of_fitted_rows("loo", fit, options_in(...), sys.call())

spde_cross_validate <- function(fit, folds = 10, ..., seed = NULL) {
  options <- options_in(folds = folds, ..., seed = seed_or_draw(seed))
  of_fitted_rows("cross_validate", fit, options, sys.call())
}

spde_outliers <- function(fit, ...) of_fitted_rows("outliers", fit, options_in(...), sys.call())

spde_jumps <- function(fit, ...) {
  check_fit(fit)
  ask_python("jumps", fit = fit, options = options_in(...), call = sys.call())
}

# The table of a task that has a row for each fitted row.
of_fitted_rows <- function(task, fit, options, call) {
  check_fit(fit)
  fit <- focused(fit, options)
  by <- options[["by"]]
  # Python's fit has only the columns that the model uses.
  # One of several responses lacks the others' columns too.
  used <- if (is.null(fit[["joint"]])) names(fit$data) else intersect(names(fit$data), "time")
  unused <- setdiff(names(given_data(fit)), c(used, "site", "row"))
  if (is.character(by) && length(by) == 1 && by %in% unused) {
    labels <- given_data(fit)[[by]]
    options$by <- labels[setdiff(seq_along(labels), fit[["na.action"]])]
  }
  values <- ask_python(task, fit = fit, options = options, call = call)
  like(padded(values, fit), reported_data(fit))
}

spde_compare <- function(..., seed = NULL) {
  given <- list(...)
  labels <- if (is.null(names(given))) character(length(given)) else names(given)
  written <- as.list(substitute(list(...)))[-1]
  fits <- options <- list()
  for (k in seq_along(given)) {
    item <- given[[k]]
    if (is_model(item)) {
      label <- if (is.language(written[[k]])) deparse1(written[[k]]) else ""
      fits <- c(fits, stats::setNames(list(item), if (nzchar(labels[k])) labels[k] else label))
    } else if (is.list(item) && length(item) && all(vapply(item, is_model, NA))) {
      fits <- c(fits, item)
    } else if (nzchar(labels[k]) && !(is.list(item) && is.object(item))) {
      options <- c(options, given[k])
    } else {
      pyspde_stop("Argument ", k, " is of class ", class(item)[1], ", and not a fit of spde_fit(). ",
                  "Give fits, and options by name, as in spde_compare(a, b, folds = 5).")
    }
  }
  if (!length(fits)) pyspde_stop("Give the fits, as in spde_compare(gaussian = a, nig = b).")
  names <- if (is.null(names(fits))) character(length(fits)) else names(fits)
  names(fits) <- make.unique(ifelse(nzchar(names), names, paste0("fit", seq_along(fits))))
  options <- c(checked_options(options), list(seed = seed_or_draw(seed)))
  ask_python("compare", fits = fits, options = options, call = sys.call())
}
