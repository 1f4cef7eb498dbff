# What a fit says of its parameters. Only derived ones, such as a range, need Python.

nobs.pyspde_fit <- function(object, ...) {
  pyspde_unused(list(...), "use.fallback")
  sum(vapply(pyspde_each(object), function(one) nrow(one$data), 0L))
}

sigma.pyspde_fit <- function(object, ...) {
  pyspde_unused(list(...), "use.fallback")
  vapply(pyspde_each(object), function(one) unname(own_coef(one)["sigma_eps"]), 0)
}

# The square root's slope is infinite at zero, so the response has no density there.
lacks_density <- function(fit) {
  if (pyspde_is_joint(fit)) return(any(vapply(pyspde_each(fit), lacks_density, NA)))
  identical(fit$settings[["transform"]], "sqrt") && !fit$settings$censored &&
    is.null(fit$settings[["below"]]) && any(fit$response == 0)
}

# What takes the saved likelihood to the response's own scale. That of Box-Cox is there already.
log_jacobian <- function(fit) {
  if (pyspde_is_joint(fit)) return(sum(vapply(pyspde_each(fit), log_jacobian, 0)))
  y <- fit$response[fit$response > 0 & !is_limit(fit)]
  switch(c(fit$settings[["transform"]], "none")[1], log = -sum(log(y)), sqrt = -sum(log(4 * y)) / 2, 0)
}

logLik.pyspde_fit <- function(object, ...) {
  pyspde_unused(list(...), harmless = list(REML = FALSE))
  if (is.na(object$log_likelihood)) {
    pyspde_stop("Only Gaussian fits by the native engine have a likelihood in closed form. ",
                "Compare this fit with spde_compare().")
  }
  estimated <- nrow(object$parameters) - length(object$settings$fixed)
  if (lacks_density(object)) {
    warning(warningCondition(class = "pyspde_warning", paste(
      'Zeros have no density under transform = "sqrt", so this likelihood compares only with',
      "those of other such fits. Compare transforms with spde_compare()."
    )))
  }
  structure(object$log_likelihood + log_jacobian(object), df = estimated, nobs = nobs(object),
            class = "logLik")
}

# Where each row of `parameters` is in the vectors of `state`.
state_order <- function(fit) match(rownames(fit$parameters), fit$state$names)

# The fit holds the covariance with positive parameters as logarithms. By the delta method the
# correlations are the same on the scale of coef().
vcov.pyspde_fit <- function(object, ...) {
  pyspde_unused(list(...), "complete") # no coefficient is aliased
  order <- state_order(object)
  covariance <- object$state$covariance[order, order, drop = FALSE]
  sd <- sqrt(diag(covariance))
  # The INLA engine leaves a zero where it knows no covariance.
  if (object$engine == "inla") covariance[which(covariance == 0 & outer(sd, sd) > 0)] <- NA
  factor <- object$parameters$se / ifelse(sd > 0, sd, 1)
  structure(covariance * outer(factor, factor), dimnames = rep(list(rownames(object$parameters)), 2))
}

check_level <- function(level) {
  if (!is.numeric(level) || length(level) != 1 || !isTRUE(level > 0 && level < 1)) {
    pyspde_stop("The level must be one number between 0 and 1, such as 0.9.")
  }
}

# `table` with its 95% limits moved to `level`, along the curve a + b exp(c z) in the normal quantile
# z that passes through the limits and the estimate. That is exact under an identity or a log link.
at_level <- function(table, level) {
  check_level(level)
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

# With each field's range and sd, where those are one number.
matern_parameters <- function(fit) {
  table <- tryCatch(pyspde_parameters(fit, "matern"), pyspde_input_error = function(e) fit$parameters)
  table[!rownames(table) %in% rownames(fit[["smooths"]]), ]
}

confint.pyspde_fit <- function(object, parm, level = 0.95, ...) {
  pyspde_unused(list(...), harmless = list(method = "Wald"),
                remedies = c(conf.level = "Give it as `level`."))
  table <- object$parameters
  if (!missing(parm) && is.factor(parm)) parm <- as.character(parm)
  if (!missing(parm) && is.character(parm) && !all(parm %in% rownames(table))) {
    derived <- matern_parameters(object)
    table <- rbind(table, derived[!rownames(derived) %in% rownames(table), ])
  }
  limits <- as.matrix(at_level(table, level)[c("lower", "upper")])
  colnames(limits) <- paste(format(50 * (1 + c(-level, level)), trim = TRUE, digits = 3), "%")
  if (missing(parm)) return(limits)
  rows <- seq_len(nrow(limits))
  is_valid <- if (is.logical(parm)) {
    !anyNA(parm) && length(parm) %in% c(1, length(rows))
  } else if (is.numeric(parm)) {
    all(parm %in% rows) || all(-parm %in% rows)
  } else {
    is.character(parm) && all(parm %in% rownames(limits))
  }
  if (!is_valid) pyspde_stop("`parm` must name some of ", toString(rownames(limits)), ".")
  limits[parm, , drop = FALSE]
}

# The names of the formula's coefficients. They come last in `state`, led by any intercept.
coefficient_names <- function(fit) {
  if (pyspde_is_joint(fit)) return(intersect(ask_python("coefficients", fit = fit), rownames(fit$parameters)))
  names <- fit$state$names
  if (!is.null(count <- fit$state[["coefficients"]])) {
    return(intersect(utils::tail(names, count), rownames(fit$parameters)))
  }
  # Older files do not say how many there are.
  if ("Intercept" %in% names) return(names[match("Intercept", names):length(names)])
  is_of_columns <- function(name) {
    code <- gsub("\\[.*?\\](?=:|$)", "", name, perl = TRUE)
    used <- tryCatch(all.vars(str2lang(code)), error = function(e) names(fit$data))
    # A covariate that has the name of a parameter is in backticks.
    any(used[1] == names(fit$data), na.rm = TRUE) && !paste0("`", used[1], "`") %in% setdiff(names, name)
  }
  names[rev(cumprod(rev(vapply(names, is_of_columns, NA)))) == 1]
}

fixef.pyspde_fit <- function(object, ...) {
  pyspde_unused(list(...))
  coef(object)[names(coef(object)) %in% coefficient_names(object)]
}

# The rows of tidy(), with the columns of `parameters` and those that name them.
effects_table <- function(fit, effects, level) {
  if (identical(effects, "ran_vals")) {
    refuse_joint(fit, 'effects = "ran_vals"', "Use ranef(), with `response`.")
    return(level_effects(fit, level))
  }
  table <- at_level(if (identical(effects, "ran_pars")) matern_parameters(fit) else fit$parameters, level)
  table <- cbind(term = rownames(table), table)
  if (is.null(effects)) return(table)
  fixed <- coefficient_names(fit)
  if (effects == "fixed") return(table[table$term %in% fixed, ])
  # A covariate that is called as one of the derived rows gets backticks there.
  quoted <- paste0("`", fixed, "`")
  table[!table$term %in% ifelse(quoted %in% setdiff(table$term, fixed), quoted, fixed), ]
}

tidy.pyspde_fit <- function(x, conf.int = FALSE, conf.level = 0.95, ..., exponentiate = FALSE,
                            effects = NULL) {
  pyspde_unused(list(...), harmless = list(conf.method = "Wald"), remedies = c(
    level = "Give it as `conf.level`.", model = "A delta family's parts are in the names of `term`."
  ))
  choices <- c("fixed", "ran_pars", "ran_vals")
  # sdmTMB's second argument is `effects`, and it gives the intervals by default.
  if (is.null(effects) && isTRUE(conf.int %in% choices)) {
    return(tidy(x, TRUE, conf.level, exponentiate = exponentiate, effects = conf.int))
  }
  if (isTRUE(conf.level %in% choices)) { # as in tidy(fit, "ran_pars", conf.int = TRUE)
    return(tidy(x, conf.int, exponentiate = exponentiate, effects = conf.level))
  }
  if (!is.null(effects) && missing(conf.int)) conf.int <- TRUE
  if (!is.null(effects)) effects <- one_of(effects, choices, "effects")
  check_level(conf.level)
  table <- effects_table(x, effects, conf.level)
  if (pyspde_flag(exponentiate, "exponentiate")) {
    if (!is.null(effects) && effects != "fixed") {
      pyspde_stop('`exponentiate` is for the coefficients. Leave it out, or give effects = "fixed".')
    }
    rows <- table$term %in% coefficient_names(x)
    columns <- c("estimate", "lower", "upper")
    table[rows, columns] <- lapply(table[rows, columns], exp)
  }
  result <- data.frame(table[intersect(c("group_name", "term", "level_ids"), names(table))],
                       estimate = table$estimate, std.error = table$se, mc.error = table$mc_error,
                       row.names = NULL)
  if (pyspde_flag(conf.int, "conf.int")) {
    result[c("conf.low", "conf.high")] <- table[c("lower", "upper")]
  }
  like_tibble(result, given_data(x))
}

glance.pyspde_fit <- function(x, ...) {
  pyspde_unused(list(...))
  is_known <- !is.na(x$log_likelihood) && !lacks_density(x)
  known <- function(statistic) if (is_known) as.numeric(statistic(x)) else NA_real_
  result <- data.frame(
    logLik = known(logLik), AIC = known(stats::AIC), BIC = known(stats::BIC), nobs = nobs(x),
    nodes = sum(vapply(pyspde_fields(x), function(field) NROW(field$mesh$loc), 0L)),
    converged = x$converged, engine = x$engine
  )
  like_tibble(result, given_data(x))
}
