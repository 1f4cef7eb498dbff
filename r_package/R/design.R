# The terms, the model frame and the model matrix. Their meanings are lme4's: the terms and the
# matrix are of the fixed part, and the frame has the variables of all parts.

# The fit's data, with each column also under the formula's name for it. Python takes any letter case.
columns_for <- function(fit, formula) {
  data <- pyspde_data(fit)
  for (name in setdiff(all.vars(formula), names(data))) {
    column <- match(tolower(name), tolower(names(data)))
    given <- given_data(fit)[[name]] # as the failures of cbind(), which the fit has no need of
    if (!is.null(given)) data[[name]] <- given[setdiff(seq_along(given), fit[["na.action"]])]
    if (!is.na(column)) data[[name]] <- data[[column]]
  }
  data
}

# R's own frame of some of the fit's variables.
frame_of <- function(fit, formula) {
  environment(formula) <- vocabulary()
  data <- columns_for(fit, formula)
  frame <- tryCatch(stats::model.frame(formula, data, drop.unused.levels = TRUE), error = function(e) {
    pyspde_stop("R cannot evaluate ", formula_text(formula), " in the fit's data: ", conditionMessage(e),
                ". The columns are in fit$data.")
  })
  # So that other data get the centre of these, as R arranges for scale().
  centred <- function(x) {
    if (called(x) == "center") call("-", x[[2]], mean(eval(x[[2]], data, vocabulary()))) else x
  }
  attr(attr(frame, "terms"), "predvars") <- in_arguments(attr(attr(frame, "terms"), "predvars"), centred)
  frame
}

terms.pyspde_fit <- function(x, ...) {
  pyspde_unused(list(...), harmless = list(fixed.only = TRUE),
                remedies = c(fixed.only = "formula() has the random terms."))
  refuse_joint(x, "terms()", joint_remedies[["design"]])
  attr(frame_of(x, formula(x, fixed.only = TRUE)), "terms")
}

model.frame.pyspde_fit <- function(formula, ..., fixed.only = FALSE) {
  pyspde_unused(list(...), remedies = c(data = "For other data, use model.frame(terms(fit), data)."))
  fit <- formula
  refuse_joint(fit, "model.frame()", joint_remedies[["design"]])
  frame <- frame_of(fit, formula(fit, fixed.only = TRUE))
  weights <- fit$settings[["weights"]]
  used <- tolower(c(all.vars(attr(frame, "terms")), weights))
  if (!pyspde_flag(fixed.only, "fixed.only")) {
    random <- summands(formula(fit)[[3]])
    random <- random[!random %in% summands(formula(fit, fixed.only = TRUE)[[3]])]
    needed <- tolower(c(unlist(lapply(random, all.vars)), unlist(fit$settings$coords)))
    for (name in setdiff(names(fit$data), names(frame))) {
      if (tolower(name) %in% needed || !tolower(name) %in% used) frame[[name]] <- fit$data[[name]]
    }
  }
  if (!is.null(weights)) frame[[weights_column]] <- fit$data[[weights]]
  structure(frame, na.action = fit[["na.action"]])
}

# Python's design of each submodel, with the number of each column's term as `assign`: 0 for the
# intercept, and NA for the straight line of a smooth.
design_of <- function(fit, newdata = NULL) {
  design <- ask_python("design", fit = fit, new = newdata)
  factors <- attr(stats::terms(formula(fit, fixed.only = TRUE)), "factors")
  key <- function(variables) {
    texts <- vapply(variables, function(text) deparse1(str2lang(text), backtick = TRUE), "")
    paste(sort(tolower(texts)), collapse = ":")
  }
  keys <- vapply(colnames(factors), function(term) key(rownames(factors)[factors[, term] > 0]), "")
  design$submodels <- lapply(design$submodels, function(own) {
    colnames(own$matrix) <- own$names
    own$assign <- vapply(own$variables, function(variables) {
      if (is.null(variables)) NA_integer_ else if (!length(variables)) 0L else match(key(variables), keys)
    }, 0L)
    own
  })
  design$labels <- colnames(factors)
  design
}

# The place of a delta family's part, from its name or its number. Other families have one.
submodel_place <- function(design, model) {
  names <- vapply(design$submodels, `[[`, "", "name")
  if (is.null(model) && length(names) == 1) return(1)
  place <- if (is.numeric(model)) match(model, seq_along(names)) else match(model, names)
  if (length(place) == 1 && !is.na(place)) return(place)
  if (length(names) == 1) pyspde_stop("`model` chooses a part of a delta family. Leave it out.")
  pyspde_stop("This family has two parts. Give `model` as ", paste(dQuote(names, FALSE), collapse = " or "), ".")
}

model.matrix.pyspde_fit <- function(object, data = NULL, ..., model = NULL) {
  refuse_joint(object, "model.matrix()", joint_remedies[["design"]])
  pyspde_unused(list(...), harmless = list(type = "fixed"))
  if (!is.null(data) && !is.data.frame(data)) pyspde_stop("`data` must be a data frame.")
  design <- design_of(object, data)
  own <- design$submodels[[submodel_place(design, model)]]
  rownames(own$matrix) <- row.names(if (is.null(data)) pyspde_data(object) else data)
  structure(own$matrix, assign = own$assign)
}
