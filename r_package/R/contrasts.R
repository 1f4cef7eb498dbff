# Factors get treatment contrasts. This says so where lm() would have used others.

check_contrasts <- function(fit, data, call) {
  coded <- coded_variables(fit)
  for (label in names(coded)) {
    values <- tryCatch(eval(coded[[label]], as.list(data), coding_functions), error = function(e) NULL)
    if (is.null(values)) values <- c(FALSE, TRUE) # for which options("contrasts") decides
    if (!is.factor(values)) values <- factor(values)
    wanted <- tryCatch(as.matrix(stats::contrasts(values)), error = function(e) NULL)
    usual <- diag(nlevels(values))[, -1, drop = FALSE]
    if (is.null(wanted) || (identical(dim(wanted), dim(usual)) && all(wanted == usual))) next
    remedy <- " For those, give the columns of model.matrix() as covariates."
    if (ncol(wanted) < ncol(usual)) {
      pyspde_stop("`", label, "` has fewer contrasts than its levels allow, which cannot be used.",
                  remedy, call = call)
    }
    warning(warningCondition(call = call, class = c("pyspde_data_warning", "pyspde_warning"), paste0(
      "`", label, "` gets treatment contrasts: its coefficients are differences from its first level. ",
      "The model is the same as with the contrasts that lm() would use.", remedy
    )))
  }
}

# All that is run of a formula here. Nothing else in one can carry contrasts or an order.
coding_functions <- list2env(parent = emptyenv(), mget(
  c("factor", "as.factor", "ordered", "as.ordered", "I", "c", "("), baseenv()
))

# The variables that have coefficients such as soil[T.clay], as expressions, by their labels.
coded_variables <- function(fit) {
  names <- if (pyspde_is_joint(fit)) unlist(lapply(pyspde_each(fit), function(one) names(own_coef(one))))
  if (is.null(names)) names <- rownames(fit$parameters)
  labels <- unlist(regmatches(names, gregexpr("(`[^`]*`|[^]:`])+(?=\\[T[.])", names, perl = TRUE)))
  sapply(unique(labels), simplify = FALSE, function(label) {
    tryCatch(str2lang(label), error = function(e) as.name(label))
  })
}
