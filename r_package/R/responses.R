# Fits of several responses. pyspde_focus(), in pyspde.R, gives one of them the shape of a fit.

# The fit as it predicts the `response` among `options`. Python checks that of a fit which has one.
focused <- function(fit, options) {
  if (pyspde_is_joint(fit)) pyspde_focus(fit, options[["response"]]) else fit
}

refuse_joint <- function(fit, what, remedy) {
  if (pyspde_is_joint(fit)) {
    pyspde_stop(what, " is for a model of one response, and this has ", toString(names(fit$responses)),
                ". ", remedy)
  }
}

joint_remedies <- c(
  test = "Use confint() for a coefficient, and AIC() or spde_compare() for fits with and without a term.",
  design = "The columns are in fit$data, and formula(fit, response =, fixed.only = TRUE) has the terms.",
  means = "Use predict() at the covariates' values, with `response` and re.form = NA."
)

# The estimates under the names that a fit of that response alone would give them.
own_coef <- function(fit) {
  if (is.null(fit[["joint"]])) return(coef(fit))
  prefix <- paste0(fit$focus, ".")
  own <- coef(fit)[startsWith(names(coef(fit)), prefix)]
  stats::setNames(own, substring(names(own), nchar(prefix) + 1))
}

# The formulas after update(). One change is to all. A list changes those that it names, or else
# each in turn, and its further formulas add responses.
revised_formulas <- function(fit, changes, caller) {
  # The settings have the default fields written out, which another `coupling` would not take.
  written <- fit[["input"]]$options[["formula"]]
  old <- if (!pyspde_is_joint(fit)) list(formula(fit)) else if (is.null(written)) formula(fit) else written
  old <- stats::setNames(lapply(old, stats::as.formula), names(fit[["responses"]]))
  if (is.language(changes) || (is.character(changes) && length(changes) == 1 && is.null(names(changes)))) {
    changes <- rep(list(changes), length(old))
  }
  changes <- lapply(as.list(changes), as_change, caller)
  places <- if (is.null(names(changes))) seq_along(changes) else match(names(changes), names(old))
  if (anyNA(places) || (is.null(names(changes)) && length(changes) < length(old))) {
    pyspde_stop("`formula.` must be one change to all formulas, a list with one for each, or a list by ",
                "the names of the fit's responses. To drop a response, call spde_fit().")
  }
  old[places] <- Map(function(place, change) {
    if (place > length(old)) change else stats::update(`environment<-`(old[[place]], environment(change)), change)
  }, places, changes)
  if (length(old) == 1) old[[1]] else unname(old)
}

as_change <- function(change, caller) {
  change <- if (is.language(change) || is.character(change)) {
    tryCatch(stats::as.formula(change, caller), error = function(e) NULL)
  }
  if (!length(change)) {
    pyspde_stop("`formula.` must be a formula, such as . ~ . + elev. Give other changes by name.")
  }
  change
}
