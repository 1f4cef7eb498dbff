# From a result of R-INLA to a fit and back, and the test that says whether to leave it.

spde_from_inla <- function(result, coords = NULL, terms = NULL, ..., seed = NULL) {
  if (missing(result) || !inherits(result, "inla")) {
    pyspde_stop("Give the result of inla() or bru() as `result`.")
  }
  if (is.list(terms)) {
    terms <- lapply(terms, function(term) if (inherits(term, "formula")) deparse1(term[[2]]) else term)
  }
  path <- tempfile("inla", tempdir(check = TRUE), ".rds")
  on.exit(unlink(path))
  saveRDS(with_variables(result), path, compress = FALSE, refhook = function(environment) "")
  options <- fitting_options(coords = coordinate_names(coords), terms = terms, ...)
  options$seed <- seed_or_draw(seed)
  made <- ask_python("from_inla", path = path, options = options, call = sys.call())
  fit <- made$fit
  fit$call <- without_environments(match.call())
  fit$input <- list(data = made$data, seed = seed, na.action = "na.omit")
  fit
}

# The parts of a result that describe its model, beside the variables that its formula took from
# outside its data. Environments, which can be vast, are then left out of the file.
with_variables <- function(result) {
  place <- result$.args$.parent.frame
  if (!is.environment(place)) place <- globalenv()
  names <- setdiff(all.vars(result$.args$formula), names(result$.args$data))
  values <- mget(names, place, inherits = TRUE, ifnotfound = list(NULL))
  is_data <- function(value) !is.null(value) && !is.function(value) && !inherits(value, "inla")
  result[grepl("^(internal[.])?marginals|^bru_iinla$", names(result))] <- NULL
  result$misc$configs <- NULL
  c(list(.result = result), Filter(is_data, values))
}

spde_to_inla <- function(fit, draws = 0, ..., seed = NULL) {
  check_fit(fit)
  if (!requireNamespace("Matrix", quietly = TRUE)) {
    pyspde_stop("The result has sparse matrices. Install the package Matrix.")
  }
  options <- c(options_in(draws = draws, ...), list(seed = seed_or_draw(seed)))
  ask_python("to_inla", fit = fit, options = options, call = sys.call())
}

spde_nongaussianity <- function(fit, ...) {
  check_fit(fit)
  test <- ask_python("nongaussianity", fit = fit, options = options_in(...), call = sys.call())
  structure(test, class = "pyspde_nongaussianity")
}

print.pyspde_nongaussianity <- function(x, ...) {
  pyspde_unused(list(...))
  writeLines(x$text)
  invisible(x)
}
