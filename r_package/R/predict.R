# Predictions, residuals and draws.

check_newdata <- function(newdata, call) {
  if (!is.null(newdata) && !is_table(newdata) && !is_raster(newdata)) {
    pyspde_stop("`newdata` is of class ", class(newdata)[1], ". Give a data frame, a tibble, ",
                "an sf table, or a terra or stars raster.", call = call)
  }
}

# Whether predictions with these options are on the scale of reported_response(). A part is on the
# model's scale, and a new binomial observation is a count, not a share.
is_like_response <- function(fit, options) {
  family <- c(fit$settings[["family"]], "continuous")[1]
  kind <- tolower(options[["kind"]])
  is_linear <- family == "continuous" && is.null(fit$settings[["transform"]])
  (is_linear || is.null(options[["part"]])) && !identical(kind, "link") &&
    !(startsWith(family, "binomial") && identical(kind, "observation") && !is.null(fit$settings[["trials"]]))
}

# `options` with glm()'s `type` as Python's `kind`. `usual` is the kind where neither is given.
with_kind <- function(fit, options, usual = NULL) {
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
  values <- ask_python("predict", fit = fit, new = newdata, options = options, call = call)
  if (is.null(newdata)) padded(values, fit) else values
}

predict.pyspde_fit <- function(object, newdata = NULL, ...) {
  values <- predictions(object, newdata, with_kind(object, predicting_options(...)), sys.call())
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

# The options of a method that returns the mean alone.
mean_options <- function(fit, options) {
  remedies <- c(quantiles = "Use predict().", exceed = "Use predict().", newdata = "Use predict().")
  pyspde_unused(options[names(options) %in% names(remedies)], remedies = remedies)
  with_kind(fit, options, "mean")
}

fitted.pyspde_fit <- function(object, ...) {
  values <- predictions(object, NULL, mean_options(object, predicting_options(...)), sys.call())
  stats::setNames(values$mean, reported_names(object))
}

residuals.pyspde_fit <- function(object, ...) {
  options <- predicting_options(...)
  type <- options[["type"]]
  is_response <- is.null(type) || (is.character(type) && identical(pmatch(type, "response"), 1L))
  if (!is_response || !is_like_response(object, options)) {
    pyspde_stop("Residuals are on the response's scale, so leave `type`, `kind` and `part` out. ",
                "spde_loo() gives each row's `pit`, which is comparable between rows.")
  }
  values <- predictions(object, NULL, mean_options(object, options), sys.call())
  stats::setNames(reported_response(object) - values$mean, reported_names(object))
}

augment.pyspde_fit <- function(x, newdata = NULL, ...) {
  if (!is.null(newdata) && !is.data.frame(newdata)) {
    pyspde_stop("augment() takes a data frame as `newdata`. Use predict() for anything else.")
  }
  options <- with_kind(x, predicting_options(...), "mean")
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
  refuse_foreign(...names(), foreign_options[c("re.form", "allow.new.levels")])
  seed <- seed_or_draw(seed)
  draws <- ask_python("simulate", fit = object, new = newdata, nsim = nsim, seed = seed,
                      options = options_in(...), call = sys.call())
  names(draws) <- paste0("sim_", seq_along(draws))
  if (!is.null(newdata)) return(like(draws, newdata))
  structure(like(padded(draws, object), reported_data(object)), seed = seed)
}
