# `subset` and `weights`, which R evaluates in the data.

weights_column <- "(weights)"

# Both arguments, from their expressions. As in lm(), what is no column is sought where the formula
# was written.
row_arguments <- function(subset, weights, data, formula, caller) {
  if (is.list(formula) && length(formula)) formula <- formula[[1]]
  env <- if (inherits(formula, "formula") && !is.null(environment(formula))) environment(formula) else caller
  columns <- if (is.matrix(data)) colnames(data) else names(data)
  list(subset = captured(subset, columns, env), weights = captured(weights, columns, env), env = env)
}

# An argument as it was written, with the values of its variables that are no columns. So update()
# can evaluate it in other data, and in a later session.
captured <- function(x, columns, env) {
  if (!is.language(x) || called(x) %in% c("function", "~")) return(x)
  if (any(variables_in(x) %in% columns)) {
    return(if (called(x) == "$") x else in_arguments(x, function(each) captured(each, columns, env)))
  }
  value <- tryCatch(eval(x, env), error = function(e) x)
  if (is.null(value) || is.atomic(value) || is.data.frame(value)) value else x
}

evaluated <- function(expression, name, data, env) {
  tryCatch(eval(expression, as.list(data), env), error = function(e) {
    pyspde_stop("`", name, "` cannot be evaluated in the data: ", conditionMessage(e), ".")
  })
}

# The numbers of the rows that `subset` keeps.
subset_rows <- function(subset, data, env) {
  rows <- stats::setNames(seq_len(nrow(data)), row.names(data))
  if (is.null(chosen <- evaluated(subset, "subset", data, env))) return(NULL)
  is_valid <- if (is.logical(chosen)) {
    length(chosen) %in% c(1, length(rows))
  } else if (is.numeric(chosen)) {
    all(chosen %in% c(0, rows)) || all(-chosen %in% c(0, rows))
  } else {
    is.character(chosen) && all(chosen %in% names(rows))
  }
  if (!is_valid) {
    pyspde_stop("`subset` must be a logical for each of the ", length(rows), " rows, or some rows' ",
                "numbers or names.")
  }
  rows <- rows[if (is.logical(chosen)) chosen %in% TRUE else chosen]
  if (!length(rows)) pyspde_stop("`subset` keeps no row. Check its condition.")
  unname(rows)
}

# The rows that `subset` keeps, as `data`; the same for Python, with any weights, as `sent`; and the
# name of their column there, or a list of those by response, as `weights`.
chosen_rows <- function(data, arguments) {
  if (is.null(arguments)) return(list(data = data, sent = data))
  sent <- data
  column_of <- function(values, written, added) {
    if (is.character(values) && length(values) == 1) return(values)
    if (is.null(values)) return(NULL)
    if (is.name(written) && as.character(written) %in% names(data)) return(as.character(written))
    if (!is.numeric(values) || length(values) != nrow(data)) {
      pyspde_stop("`weights` must be a number for each of the ", nrow(data), " rows of `data`.")
    }
    sent[[added]] <<- as.vector(values)
    added
  }
  written <- arguments$weights
  values <- evaluated(written, "weights", data, arguments$env)
  name <- if (!is.null(names(values)) && !is.object(values) && (is.list(values) || is.character(values))) {
    sapply(names(values), simplify = FALSE, function(response) {
      own <- if (called(written) == "list") written[[response]]
      column_of(values[[response]], own, paste0("(weights of ", response, ")"))
    })
  } else {
    column_of(values, written, weights_column)
  }
  rows <- subset_rows(arguments$subset, data, arguments$env)
  if (is.null(rows)) return(list(data = data, sent = sent, weights = name))
  list(data = rows_of(data, rows), sent = rows_of(sent, rows), weights = name)
}

# As for glm(), they include a binomial's trials.
weights.pyspde_fit <- function(object, ..., response = NULL) {
  pyspde_unused(list(...), harmless = list(type = "prior"))
  object <- pyspde_focus(object, response)
  column <- object$settings[["weights"]]
  values <- if (!is.null(column)) object$data[[column]]
  if (!is.null(object$settings[["trials"]])) values <- trials_of(object) * if (is.null(values)) 1 else values
  if (!is.null(values)) stats::naresid(object[["na.action"]], values)
}

# The number of trials behind each fitted row's response.
trials_of <- function(fit) {
  trials <- trials_option(fit)
  rep_len(if (is.character(trials)) fit$data[[trials]] else c(trials, 1)[1], nobs(fit))
}

# A column, a number or NULL. Without `trials`, a binomial's weights are its trials.
trials_option <- function(fit) {
  settings <- fit$settings
  if (!startsWith(family_setting(fit), "binomial")) return(NULL)
  if (is.null(settings[["trials"]])) settings[["weights"]] else settings[["trials"]]
}

# Whether a prediction of that kind depends on the new rows' weights.
needs_weights <- function(fit, kind) {
  settings <- fit$settings
  if (is.null(settings[["weights"]])) return(FALSE)
  is_continuous <- family_setting(fit) == "continuous"
  is_bent <- !is.null(settings[["transform"]]) || settings$censored
  is_share <- identical(trials_option(fit), settings$weights)
  switch(c(tolower(kind), "")[1], observation = is_continuous || is_share, mean = is_bent, FALSE)
}

# `newdata` with `weights`, in the column that the fit has its own in. As for lm(), rows that need
# them and have none get 1, with a warning.
with_weights <- function(fit, newdata, kind, weights = NULL) {
  column <- fit$settings[["weights"]]
  if (!is.null(weights) && (is.null(newdata) || !needs_weights(fit, kind))) {
    pyspde_stop("`weights` are those of new observations in `newdata`, for a fit that has weights. ",
                "This prediction does not depend on them, so leave them out.")
  }
  if (is.null(newdata) || !needs_weights(fit, kind)) return(newdata)
  if (is.null(weights)) {
    if (tolower(column) %in% tolower(names(newdata))) return(newdata)
    warning(warningCondition(class = c("pyspde_data_warning", "pyspde_warning"), paste0(
      "The fit has weights and `newdata` has none, so each row gets 1. Give them as its column `",
      column, "`."
    )))
    weights <- 1
  }
  sent <- for_python(newdata)
  if (inherits(weights, "formula")) {
    table <- if (is.data.frame(sent)) sent else sent$layers
    weights <- evaluated(weights[[2]], "weights", table, environment(weights))
  }
  count <- if (is.data.frame(sent)) nrow(sent) else prod(vapply(sent$axes, nrow, 0L))
  if (!is.numeric(weights) || !length(weights) %in% c(1, count) || any(weights <= 0, na.rm = TRUE)) {
    pyspde_stop("`weights` must be one positive number, or one for each of the ", count, " new rows.")
  }
  added <- stats::setNames(list(rep_len(weights, count)), column)
  if (is.data.frame(sent)) return(`[[<-`(sent, column, value = added[[1]]))
  sent$layers <- list2DF(utils::modifyList(as.list(sent$layers), added))
  sent
}
