# Tests of the fixed terms, and of nested fits: by the likelihood ratio where the estimates maximise
# a likelihood that has a closed form, and else by Wald's statistic.

has_maximum <- function(fit) {
  !is.na(fit$log_likelihood) && !length(fit$settings[["priors"]]) &&
    all(vapply(c(pyspde_fields(fit), fit[["terms"]]), `[[`, "", "noise") == "gaussian")
}

chosen_test <- function(test, fits) {
  test <- one_of(test, c("Chisq", "LRT", "Wald", "none"), "test")
  has_ratio <- all(vapply(fits, has_maximum, NA))
  if (test == "LRT" && !has_ratio) {
    pyspde_stop("A likelihood ratio needs fits by the native engine, with Gaussian noise and no priors. ",
                'Give test = "Wald", or use spde_compare().')
  }
  if (has_ratio && test != "Wald") "LRT" else "Wald"
}

# For each fixed term, the names of its coefficients that were estimated.
coefficients_by_term <- function(fit) {
  design <- design_of(fit)
  names <- unlist(lapply(design$submodels, `[[`, "names"))
  assign <- unlist(lapply(design$submodels, `[[`, "assign"))
  free <- !names %in% names(fit$settings$fixed)
  split(names[free], factor(assign[free], seq_along(design$labels), design$labels))
}

# Wald's statistic for those coefficients' being zero.
wald <- function(fit, names) {
  if (!length(names)) return(0)
  covariance <- vcov(fit)[names, names, drop = FALSE]
  if (!all(is.finite(covariance)) || any(diag(covariance) <= 0)) {
    pyspde_stop("The fit has no covariance of ", toString(names), ", as it stopped too soon. Fit again ",
                "with a higher max_iterations.")
  }
  z <- coef(fit)[names] / sqrt(diag(covariance))
  sum(z * solve(stats::cov2cor(covariance), z))
}

# The statistic for each set of coefficients' being zero.
statistics <- function(fit, sets, test, call) {
  if (test == "Wald") return(vapply(sets, wald, 0, fit = fit))
  values <- numeric(length(sets))
  if (any(used <- lengths(sets) > 0)) {
    found <- ask_python("restricted", fit = fit, zeros = unname(lapply(sets[used], as.list)), call = call)
    values[used] <- pmax(2 * (fit$log_likelihood - found), 0)
  }
  values
}

p_values <- function(statistic, df) ifelse(df > 0, stats::pchisq(statistic, df, lower.tail = FALSE), NA)

test_table <- function(columns, rows, ...) {
  table <- data.frame(columns, row.names = rows, check.names = FALSE)
  structure(table, heading = c(...), class = c("anova", "data.frame"))
}

test_words <- c(LRT = "likelihood-ratio tests", Wald = "Wald tests")

drop1.pyspde_fit <- function(object, scope, test = "none", k = 2, ...) {
  pyspde_unused(list(...), harmless = list(trace = FALSE, scale = 0))
  refuse_joint(object, "drop1()", joint_remedies[["test"]])
  how <- chosen_test(test, list(object))
  sets <- coefficients_by_term(object)
  fixed <- formula(object, fixed.only = TRUE)
  if (missing(scope)) scope <- stats::drop.scope(fixed)
  if (inherits(scope, "formula")) scope <- attr(stats::terms(stats::update(fixed, scope)), "term.labels")
  if (!is.character(scope) || !all(scope %in% names(sets))) {
    pyspde_stop("`scope` must have some of the fixed terms: ", toString(names(sets)), ". For a field ",
                "or a random term, fit without it, and use anova() or spde_compare() on both fits.")
  }
  df <- lengths(sets[scope])
  found <- statistics(object, sets[scope], how, sys.call())
  columns <- if (how == "LRT") {
    list(Df = c(NA, df), AIC = stats::AIC(object, k = k) + c(0, found - k * df), LRT = c(NA, found))
  } else {
    list(Df = c(NA, df), Chisq = c(NA, found))
  }
  columns$`Pr(>Chi)` <- c(NA, p_values(found, df))
  if (how == "LRT" && startsWith("none", test)) columns <- columns[1:2]
  test_table(columns, c("<none>", scope), paste0("Single term deletions", if (how == "Wald") ", by Wald tests"),
             "\nModel:", formula_text(formula(object)))
}

anova.pyspde_fit <- function(object, ..., test = "Chisq") {
  fits <- list(object, ...)
  is_option <- !vapply(fits, is_fit, NA)
  if (any(is_option & !nzchar(c(names(fits), character(length(fits)))[seq_along(fits)]))) {
    pyspde_stop("anova() compares fits of spde_fit(). Fit the other model with it, with spatial = FALSE ",
                "if it has no field.")
  }
  pyspde_unused(fits[is_option], harmless = list(refit = FALSE))
  written <- as.list(substitute(list(object, ...)))[-1]
  labels <- vapply(written, function(x) if (is.language(x)) deparse1(x) else "fit", "")
  if (!is.null(names(fits))) labels <- ifelse(nzchar(names(fits)), names(fits), labels)
  fits <- stats::setNames(fits, make.unique(labels))[!is_option]
  for (fit in fits) refuse_joint(fit, "anova()", joint_remedies[["test"]])
  how <- chosen_test(test, fits)
  table <- if (length(fits) > 1) nested_tests(fits, how) else sequential_tests(object, how, sys.call())
  if (startsWith("none", test)) table$`Pr(>Chisq)` <- NULL
  table
}

# Each term is tested beside those before it, and without those after it.
sequential_tests <- function(fit, test, call) {
  sets <- coefficients_by_term(fit)
  from <- lapply(seq_along(sets), function(k) unlist(sets[k:length(sets)], use.names = FALSE))
  found <- pmax(-diff(c(statistics(fit, from, test, call), 0)), 0)
  columns <- list(Df = lengths(sets), Chisq = found, `Pr(>Chisq)` = p_values(found, lengths(sets)))
  test_table(columns, names(sets), paste("Fixed terms added in turn, by", test_words[[test]]),
             "\nModel:", formula_text(formula(fit)))
}

nested_tests <- function(fits, test) {
  count <- vapply(fits, function(fit) nrow(fit$parameters) - length(fit$settings$fixed), 0L)
  fits <- fits[order(count)]
  count <- sort(count)
  for (k in seq_along(fits)[-1]) check_nested(fits[k - 1:0], test)
  if (test == "LRT") {
    likelihood <- vapply(fits, function(fit) c(logLik(fit)), 0)
    found <- c(NA, pmax(2 * diff(likelihood), 0))
    columns <- list(npar = count, AIC = vapply(fits, stats::AIC, 0), BIC = vapply(fits, stats::BIC, 0),
                    logLik = likelihood, deviance = -2 * likelihood)
  } else {
    added <- function(smaller, larger) wald(larger, setdiff(names(coef(larger)), names(coef(smaller))))
    found <- c(NA, mapply(added, fits[-length(fits)], fits[-1]))
    columns <- list(npar = count)
  }
  df <- c(NA, diff(count))
  columns <- c(columns, list(Chisq = found, Df = df, `Pr(>Chisq)` = p_values(found, df)))
  models <- vapply(fits, function(fit) summary(fit)$heading[1], "")
  test_table(columns, names(fits), paste0("Models, by ", test_words[[test]], ":"),
             paste0(names(fits), ": ", models))
}

# `pair` has the smaller fit first.
check_nested <- function(pair, test) {
  smaller <- pair[[1]]
  larger <- pair[[2]]
  both <- paste(names(pair), collapse = " and ")
  if (!isTRUE(all.equal(c(smaller$response), c(larger$response)))) {
    pyspde_stop(both, " are not fits of the same responses. Fit both to the rows that have all variables.")
  }
  if (test == "Wald") return(check_added_coefficients(smaller, larger, both))
  doubt <- function(...) {
    warning(warningCondition(paste0(both, ...), class = c("pyspde_data_warning", "pyspde_warning")))
  }
  meshes <- lapply(pair, function(fit) lapply(pyspde_fields(fit), function(field) field$mesh$loc))
  shared <- intersect(names(meshes[[1]]), names(meshes[[2]]))
  if (!isTRUE(all.equal(meshes[[1]][shared], meshes[[2]][shared]))) {
    doubt(" have different meshes, which is a part of their difference. Give both one, as in ",
          "update(fit, . ~ . - x, mesh = spde_mesh(fit)).")
  }
  kinds <- vapply(pair, function(fit) c(fit$settings[["transform"]], family_setting(fit))[1], "")
  is_within <- kinds[1] == kinds[2] || identical(unname(kinds), c("poisson", "negbin")) ||
    (kinds[2] == "boxcox" && kinds[1] %in% c("continuous", "sqrt", "log"))
  designs <- lapply(pair, function(fit) design_of(fit)$submodels[[1]]$matrix)
  left <- if (ncol(designs[[2]])) qr.resid(qr(designs[[2]]), designs[[1]]) else designs[[1]]
  if (!is_within || any(colSums(left^2) > 1e-10 * colSums(designs[[1]]^2))) {
    doubt(" are not nested, so their test means nothing. Use AIC() or spde_compare().")
  }
}

check_added_coefficients <- function(smaller, larger, both) {
  rest <- function(fit) {
    settings <- fit$settings[c("family", "transform", "error", "censored", "below", "above", "weights",
                               "error_sd")]
    noises <- lapply(c(pyspde_fields(fit), fit[["terms"]]), `[[`, "noise")
    list(unname(settings), noises, sort(setdiff(names(coef(fit)), coefficient_names(fit))))
  }
  if (!identical(rest(smaller), rest(larger)) || !all(names(coef(smaller)) %in% names(coef(larger)))) {
    pyspde_stop("A Wald test, which needs no likelihood, is of added coefficients alone, and ", both,
                " differ in more. Use spde_compare().")
  }
}
