# Predictions and draws.

check_newdata <- function(newdata, call) {
  if (!is.null(newdata) && !is_table(newdata) && !is_raster(newdata)) {
    pyspde_stop("`newdata` is of class ", class(newdata)[1], ". Give a data frame, a tibble, ",
                "an sf table, or a terra or stars raster.", call = call)
  }
}

# Whether predictions with these options are on the scale of reported_response(). A part is on the
# model's scale, a new binomial observation is a count, and a delta family's presence is no amount.
is_like_response <- function(fit, options) {
  kind <- tolower(options[["kind"]])
  is_linear <- family_setting(fit) == "continuous" && is.null(fit$settings[["transform"]])
  (is_linear || (is.null(options[["part"]]) && !identical(kind, "link"))) &&
    !(identical(kind, "observation") && !is.null(trials_option(fit))) &&
    !any(kind %in% c("presence", "positive"))
}

# `options` with lme4's `re.form` as Python's `without`.
with_terms_left_out <- function(fit, options) {
  if (!is.null(allowed <- options[["allow.new.levels"]]) && !isTRUE(allowed)) {
    pyspde_stop("New levels are always allowed, so leave `allow.new.levels` out.")
  }
  form <- options[["re.form"]]
  options[c("re.form", "allow.new.levels")] <- NULL
  if (is.null(form)) return(options)
  if (!identical(form, NA) && !(inherits(form, "formula") && length(form) == 2)) {
    pyspde_stop("`re.form` must be NULL for all terms, NA for no field or random term, or a formula ",
                "of those to keep, such as ~ (1 | g).")
  }
  if (any(c("part", "without") %in% names(options))) {
    pyspde_stop("`re.form` chooses the terms, so leave `part` and `without` out.")
  }
  options$without <- ask_python("left_out", fit = fit, form = if (identical(form, NA)) "~0" else form)
  options
}

# `options` with glm()'s `type` as Python's `kind`, and no `re.form`. `usual` is the kind where
# neither is given.
with_kind <- function(fit, options, usual = NULL) {
  options <- with_terms_left_out(fit, options)
  type <- options[["type"]]
  options[["type"]] <- NULL
  if (!is.null(type)) {
    type <- tryCatch(match.arg(type, c("response", "link")), error = function(e) {
      pyspde_stop('`type` must be "response" or "link". For one term, give its name as `part`.')
    })
    kind <- tolower(options[["kind"]])
    if (length(kind) && identical(kind, "link") != (type == "link")) {
      pyspde_stop("`type` and `kind` disagree. Give one of them.")
    }
    if (type == "response" && !is_like_response(fit, options["part"])) {
      pyspde_stop("A `part` is on the model's scale. Leave `type` out, or use `without`.")
    }
    usual <- if (type == "link") "link" else "mean"
  }
  is_whole <- is.null(options[["part"]]) || identical(usual, "link")
  if (is.null(options[["kind"]]) && is_whole) options$kind <- usual
  options
}

# A plain data frame: a row for each row or cell of `newdata`, or else of reported_data().
predictions <- function(fit, newdata, options, call) {
  check_newdata(newdata, call)
  newdata <- with_weights(fit, newdata, options[["kind"]], options[["weights"]])
  options$weights <- NULL
  values <- ask_python("predict", fit = fit, new = newdata, options = options, call = call)
  if (is.null(newdata)) padded(values, fit) else values
}

predict.pyspde_fit <- function(object, newdata = NULL, ..., se.fit = FALSE, interval = "none",
                               level = 0.95) {
  options <- predicting_options(...)
  object <- focused(object, options)
  interval <- one_of(interval, c("none", "confidence", "prediction"), "interval")
  if (interval == "none" && !missing(level)) {
    pyspde_stop("`level` is that of an `interval`. Give one, or give the limits as `quantiles`.")
  }
  if (pyspde_flag(se.fit, "se.fit") || interval != "none") {
    return(predictions_as_lm(object, newdata, options, se.fit, interval, level, sys.call()))
  }
  values <- predictions(object, newdata, with_kind(object, options), sys.call())
  like(values, if (is.null(newdata)) reported_data(object) else newdata)
}

# In the shapes of predict.lm(), or as rasters. A standard error is never that of a new observation.
predictions_as_lm <- function(fit, newdata, options, se.fit, interval, level, call) {
  check_level(level)
  for (name in intersect(names(options), c("quantiles", "exceed"))) {
    pyspde_stop("`", name, "` adds to the table that comes without `se.fit` and `interval`. Give one ",
                "or the other.")
  }
  options <- with_kind(fit, options)
  options$quantiles <- (1 + c(-level, level)) / 2
  of_interval <- options
  if (interval == "prediction") {
    if (identical(tolower(options[["kind"]]), "link") || !is.null(options[["part"]])) {
      pyspde_stop("A prediction interval is of a new observation. Leave `type` and `part` out.")
    }
    of_interval$kind <- "observation"
  }
  shaped <- function(table) {
    if (is_raster(newdata)) return(like(table, newdata))
    names <- if (is.null(newdata)) reported_names(fit) else row.names(as_table(newdata))
    if (ncol(table) == 1) stats::setNames(table[[1]], names) else `rownames<-`(as.matrix(table), names)
  }
  values <- predictions(fit, newdata, of_interval, call)
  columns <- stats::setNames(values[c(1, 3, 4)], c("fit", "lwr", "upr"))
  result <- shaped(if (interval == "none") columns[1] else columns)
  if (!se.fit) return(result)
  if (interval == "prediction") {
    if (!needs_weights(fit, options[["kind"]])) options$weights <- NULL
    values <- predictions(fit, newdata, options, call)
  }
  list(fit = result, se.fit = shaped(data.frame(se.fit = values$sd)))
}

# The names of the rows of reported_data(), as they were in the whole table.
reported_names <- function(fit) {
  names <- row.names(given_data(fit))
  if (inherits(fit[["na.action"]], "omit")) names[-unclass(fit$na.action)] else names
}

# Whether each fitted row has a detection limit in place of its value.
is_limit <- function(fit) rowSums(fit$data[unlist(fit$settings[c("below", "above")])]) > 0

# As for glm(), a binomial response is the share of successes. Beyond a limit it is not known.
reported_response <- function(fit) {
  values <- replace(as.numeric(fit$response) / trials_of(fit), is_limit(fit), NA)
  stats::naresid(fit[["na.action"]], values)
}

# The options of a method that returns the mean alone.
mean_options <- function(fit, options) {
  remedies <- c(quantiles = "Use predict().", exceed = "Use predict().", newdata = "Use predict().")
  pyspde_unused(options[names(options) %in% names(remedies)], remedies = remedies)
  with_kind(fit, options, "mean")
}

fitted.pyspde_fit <- function(object, ...) {
  options <- predicting_options(...)
  object <- focused(object, options)
  values <- predictions(object, NULL, mean_options(object, options), sys.call())
  stats::setNames(values$mean, reported_names(object))
}

augment.pyspde_fit <- function(x, newdata = NULL, ...) {
  if (!is.null(newdata) && !is.data.frame(newdata)) {
    pyspde_stop("augment() takes a data frame as `newdata`. Use predict() for anything else.")
  }
  options <- predicting_options(...)
  x <- focused(x, options)
  options <- with_kind(x, options, "mean")
  values <- predictions(x, newdata, options, sys.call())
  names(values) <- paste0(".", names(values))
  names(values)[match(c(".mean", ".sd"), names(values))] <- c(".fitted", ".se.fit")
  if (is.null(newdata) && is_like_response(x, options)) {
    values$.resid <- reported_response(x) - values$.fitted
  }
  table <- if (is.null(newdata)) reported_data(x) else newdata
  for (name in names(values)) table[[name]] <- values[[name]]
  table
}

simulate.pyspde_fit <- function(object, nsim = 1, seed = NULL, newdata = NULL, ...) {
  check_newdata(newdata, sys.call())
  options <- options_in(...)
  object <- focused(object, options)
  new <- newdata
  if ("re.form" %in% names(options)) {
    form <- options[["re.form"]]
    options[["re.form"]] <- NULL
    is_afresh <- identical(form, NA) || (inherits(form, "formula") && identical(form[[2]], 0))
    if (!is.null(form) && !(is_afresh && is.null(newdata))) {
      pyspde_stop("`re.form` must be NULL, for terms given the data; or without `newdata` NA, for ",
                  "terms drawn afresh. To set some terms to zero, name them in `without`.")
    }
    if (is.null(form) && is.null(options[["kind"]])) options$kind <- "observation"
    if (is.null(form) && is.null(new)) new <- with_system(pyspde_data(object), object$settings)
  }
  new <- with_weights(object, new, options[["kind"]], options[["weights"]])
  options$weights <- NULL
  seed <- seed_or_draw(seed)
  draws <- ask_python("simulate", fit = object, new = new, nsim = nsim, seed = seed,
                      options = with_terms_left_out(object, options), call = sys.call())
  names(draws) <- paste0("sim_", seq_along(draws))
  if (!is.null(newdata)) return(like(draws, newdata))
  structure(like(padded(draws, object), reported_data(object)), seed = seed)
}
