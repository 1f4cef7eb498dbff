# What a report states: averages, totals, and the regions that exceed a level.

reported <- function(task, fit, newdata, options, n, call) {
  check_fit(fit)
  fit <- focused(fit, options)
  check_newdata(newdata, call)
  if (!is.null(n)) options <- c(options, options_in(n = n))
  options <- with_kind(fit, options, if (task == "total") "mean")
  newdata <- with_weights(fit, newdata, options[["kind"]])
  ask_python(task, fit = fit, new = newdata, options = options, call = call)
}

# `n` is an argument of its own, since among the dots R would take it for `newdata`.
spde_total <- function(fit, newdata, ..., n = NULL) {
  reported("total", fit, newdata, predicting_options(...), n, sys.call())
}

spde_average <- function(fit, newdata, ..., n = NULL) {
  reported("average", fit, newdata, predicting_options(...), n, sys.call())
}

spde_grid <- function(fit, ...) {
  check_fit(fit)
  cells <- ask_python("grid", fit = fit, options = options_in(...), call = sys.call())
  coords <- as.character(fit$settings$coords)
  cells <- cells[union(coords, names(cells))]
  data <- given_data(fit)
  if (!inherits(data, "sf") || all(coords %in% names(data))) return(like_tibble(cells, data))
  sf::st_as_sf(like_tibble(cells, data), coords = coords, crs = sf::st_crs(data))
}

spde_excursion <- function(fit, newdata, above, ..., n = NULL) {
  like(reported("excursion", fit, newdata, predicting_options(above = above, ...), n, sys.call()), newdata)
}
