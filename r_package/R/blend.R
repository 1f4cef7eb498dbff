# Blends. One has the settings and the rows of a fit, so a fit's methods predict with it.

spde_blend <- function(formula, data, coords = NULL, newdata = NULL, ..., seed = NULL,
                       na.action = getOption("na.action"), subset = NULL, weights = NULL) {
  if (missing(formula) || missing(data)) pyspde_stop("Give both `formula` and `data`.")
  options <- fitting_options(formula = formula, coords = coordinate_names(coords), new = newdata, ...)
  rows <- row_arguments(substitute(subset), substitute(weights), data, formula, parent.frame())
  blend <- fit_with("blend", data, options, seed, na.action, match.call(), rows = rows)
  blend$input$options <- NULL
  blend
}

predict.pyspde_blend <- function(object, ...) predict.pyspde_fit(object, ...)

fitted.pyspde_blend <- function(object, ...) fitted.pyspde_fit(object, ...)

augment.pyspde_blend <- function(x, ...) augment.pyspde_fit(x, ...)

nobs.pyspde_blend <- function(object, ...) nobs.pyspde_fit(object, ...)

simulate.pyspde_blend <- function(object, nsim = 1, seed = NULL, ...) {
  simulate.pyspde_fit(object, nsim, seed, ...)
}

residuals.pyspde_blend <- function(object, ...) {
  pyspde_unused(list(...), harmless = list(type = "response"), remedies = c(type = "Use spde_loo()."))
  reported_response(object) - fitted(object)
}

plot.pyspde_blend <- function(x, what = "data", ...) {
  if (!is.character(what) || length(what) != 1) pyspde_stop('`what` must be one word, such as "map".')
  if (what %in% c("mesh", "terms")) refuse_blend(what)
  draw_figure(x, what, list(...))
  invisible(x)
}

summary.pyspde_blend <- function(object, ...) {
  pyspde_unused(list(...))
  object$candidates[c("model", "weight", "crps", "note")]
}

coef.pyspde_blend <- function(object, ...) refuse_blend("coefficients")

update.pyspde_blend <- function(object, ...) {
  pyspde_stop("A blend cannot be updated. Call spde_blend() again, or update one of its `members`.")
}

refuse_blend <- function(what) {
  pyspde_stop("A blend has no ", what, " of its own. Ask one of its `members`.")
}
