# What a fit says of its parameters. These only read the fit, so they need no Python.

nobs.pyspde_fit <- function(object, ...) nrow(object$data)

sigma.pyspde_fit <- function(object, ...) unname(coef(object)["sigma_eps"])

logLik.pyspde_fit <- function(object, ...) {
  if (is.na(object$log_likelihood)) {
    pyspde_stop("Only Gaussian fits by the native engine have a likelihood in closed form. ",
                "Compare this fit with spde_compare().")
  }
  estimated <- nrow(object$parameters) - length(object$settings$fixed)
  structure(object$log_likelihood, df = estimated, nobs = nobs(object), class = "logLik")
}

# Where each row of `parameters` is in the vectors of `state`.
state_order <- function(fit) match(rownames(fit$parameters), fit$state$names)

# The fit holds the covariance with positive parameters as logarithms. By the delta method the
# correlations are the same on the scale of coef().
vcov.pyspde_fit <- function(object, ...) {
  order <- state_order(object)
  covariance <- object$state$covariance[order, order, drop = FALSE]
  sd <- sqrt(diag(covariance))
  factor <- object$parameters$se / ifelse(sd > 0, sd, 1)
  structure(covariance * outer(factor, factor), dimnames = rep(list(rownames(object$parameters)), 2))
}

# `table` with its 95% limits moved to `level`, along the curve a + b exp(c z) in the normal quantile
# z that passes through the limits and the estimate. That is exact under an identity or a log link.
at_level <- function(table, level) {
  if (!is.numeric(level) || length(level) != 1 || !isTRUE(level > 0 && level < 1)) {
    pyspde_stop("The level must be one number between 0 and 1, such as 0.9.")
  }
  if (level == 0.95) return(table)
  stretch <- stats::qnorm((1 + level) / 2) / stats::qnorm(0.975)
  centre <- table$estimate
  skew <- log(abs((table$upper - centre) / (centre - table$lower)))
  moved <- function(limit, skew) {
    factor <- expm1(stretch * skew) / expm1(skew)
    centre + (limit - centre) * ifelse(is.finite(skew) & skew != 0, factor, stretch)
  }
  table[c("lower", "upper")] <- list(moved(table$lower, -skew), moved(table$upper, skew))
  table
}

confint.pyspde_fit <- function(object, parm, level = 0.95, ...) {
  limits <- as.matrix(at_level(object$parameters, level)[c("lower", "upper")])
  colnames(limits) <- paste(format(50 * (1 + c(-level, level)), trim = TRUE, digits = 3), "%")
  if (missing(parm)) return(limits)
  if (!all(if (is.character(parm)) parm %in% rownames(limits) else abs(parm) <= nrow(limits))) {
    pyspde_stop("`parm` must name some of ", toString(rownames(limits)), ".")
  }
  limits[parm, , drop = FALSE]
}

tidy.pyspde_fit <- function(x, conf.int = FALSE, conf.level = 0.95, ...) {
  table <- at_level(x$parameters, conf.level)
  result <- data.frame(term = rownames(table), estimate = table$estimate, std.error = table$se,
                       mc.error = table$mc_error)
  if (conf.int) result[c("conf.low", "conf.high")] <- table[c("lower", "upper")]
  like_tibble(result, given_data(x))
}

glance.pyspde_fit <- function(x, ...) {
  known <- function(statistic) if (is.na(x$log_likelihood)) NA_real_ else as.numeric(statistic(x))
  result <- data.frame(
    logLik = known(logLik), AIC = known(stats::AIC), BIC = known(stats::BIC), nobs = nobs(x),
    nodes = sum(vapply(pyspde_fields(x), function(field) NROW(field$mesh$loc), 0L)),
    converged = x$converged, engine = x$engine
  )
  like_tibble(result, given_data(x))
}
