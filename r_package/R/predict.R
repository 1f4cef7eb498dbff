# Predictions, residuals and draws.

check_newdata <- function(newdata, call) {
  if (!is.null(newdata) && !is_table(newdata) && !is_raster(newdata)) {
    pyspde_stop("`newdata` is of class ", class(newdata)[1], ". Give a data frame, a tibble, ",
                "an sf table, or a terra or stars raster.", call = call)
  }
}

# A plain data frame: a row for each row or cell of `newdata`, or else of reported_data().
predictions <- function(fit, newdata, options, call) {
  check_newdata(newdata, call)
  if (identical(options[["type"]], "link")) options$kind <- "link"
  if (isTRUE(options[["type"]] %in% c("response", "link"))) options$type <- NULL # as for glm()
  values <- ask_python("predict", fit = fit, new = newdata, options = options, call = call)
  if (is.null(newdata)) padded(values, fit) else values
}

predict.pyspde_fit <- function(object, newdata = NULL, ...) {
  values <- predictions(object, newdata, options_in(...), sys.call())
  like(values, if (is.null(newdata)) reported_data(object) else newdata)
}

# The names of the rows of reported_data(), as they were in the whole table.
reported_names <- function(fit) {
  names <- row.names(given_data(fit))
  if (inherits(fit[["na.action"]], "omit")) names[-unclass(fit$na.action)] else names
}

# As for glm(), a binomial response is the share of successes.
reported_response <- function(fit) {
  trials <- fit$settings[["trials"]]
  trials <- if (is.character(trials)) fit$data[[trials]] else if (is.null(trials)) 1 else trials
  stats::naresid(fit[["na.action"]], as.numeric(fit$response) / trials)
}

fitted.pyspde_fit <- function(object, ...) {
  values <- predictions(object, NULL, options_in(...), sys.call())
  stats::setNames(values$mean, reported_names(object))
}

residuals.pyspde_fit <- function(object, ...) {
  values <- predictions(object, NULL, options_in(...), sys.call())
  stats::setNames(reported_response(object) - values$mean, reported_names(object))
}

augment.pyspde_fit <- function(x, newdata = NULL, ...) {
  if (!is.null(newdata) && !is.data.frame(newdata)) {
    pyspde_stop("augment() takes a data frame as `newdata`. Use predict() for anything else.")
  }
  values <- predictions(x, newdata, options_in(...), sys.call())
  names(values) <- paste0(".", names(values))
  names(values)[match(c(".mean", ".sd"), names(values))] <- c(".fitted", ".se.fit")
  if (is.null(newdata)) values$.resid <- reported_response(x) - values$.fitted
  table <- if (is.null(newdata)) reported_data(x) else newdata
  for (name in names(values)) table[[name]] <- values[[name]]
  table
}

simulate.pyspde_fit <- function(object, nsim = 1, seed = NULL, newdata = NULL, ...) {
  check_newdata(newdata, sys.call())
  seed <- seed_or_draw(seed)
  draws <- ask_python("simulate", fit = object, new = newdata, nsim = nsim, seed = seed,
                      options = options_in(...), call = sys.call())
  names(draws) <- paste0("sim_", seq_along(draws))
  if (!is.null(newdata)) return(like(draws, newdata))
  structure(like(padded(draws, object), reported_data(object)), seed = seed)
}
