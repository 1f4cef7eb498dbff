# Formulas on R's side: the values of variables that are no columns, and the parts of a formula.

operators <- c("~", "+", "-", "*", "/", ":", "^", "%in%", "(", "|", "||")

called <- function(x) if (is.call(x) && is.name(x[[1]])) as.character(x[[1]]) else ""

# As all.vars(), but the k of options$k is none.
variables_in <- function(x) {
  if (called(x) %in% c("$", "@")) return(variables_in(x[[2]]))
  if (is.call(x)) unlist(lapply(as.list(x)[-1], variables_in)) else all.vars(x)
}

# The options of a fit, with with_values() of each formula among them.
with_formula_values <- function(options, columns) {
  given <- options[["formula"]]
  options$formula <- if (is.list(given) || (is.character(given) && length(given) > 1)) {
    lapply(unname(given), with_values, columns)
  } else {
    with_values(given, columns)
  }
  if (is.list(options[["varying"]])) {
    at_nodes <- c(columns, names(options[["node_data"]]), "level", "spread")
    options$varying <- lapply(options$varying, with_values, at_nodes)
  }
  options
}

# The text of `formula`, with the value of each argument that needs no column, as k is in
# poly(x, k). Python never runs R's code, and a saved fit must not depend on the workspace.
with_values <- function(formula, columns) {
  if (!inherits(formula, "formula") || is.null(env <- environment(formula))) return(formula)
  has_column <- function(x) any(tolower(variables_in(x)) %in% tolower(columns))
  argument <- function(x) {
    if (has_column(x)) return(in_arguments(x, argument))
    if (!length(setdiff(variables_in(x), c("pi", "T", "F")))) return(x)
    value <- tryCatch(eval(x, env), error = function(e) NULL)
    if (is_literal(value)) as_literal(value) else x
  }
  term <- function(x) {
    if (called(x) %in% operators) return(in_arguments(x, term))
    if (has_column(x) || called(x) %in% c("field", "smooth")) in_arguments(x, argument) else x
  }
  formula_text(term(as.call(as.list(unclass(formula)))))
}

in_arguments <- function(x, change) {
  if (!is.call(x)) return(x)
  for (k in seq_along(x)[-1]) if (!identical(x[[k]], quote(expr = ))) x[k] <- list(change(x[[k]]))
  x
}

is_literal <- function(value) {
  kinds <- c(is.numeric(value), is.character(value), is.logical(value), is.factor(value),
             inherits(value, "Date"))
  any(kinds) && length(value) && is.null(dim(value)) && !anyNA(value)
}

as_literal <- function(value) {
  values <- if (is.numeric(value)) as.double(value) else if (is.object(value)) as.character(value) else value
  values <- lapply(unname(values), function(x) if (is.numeric(x) && x < 0) call("-", -x) else x)
  if (length(values) == 1) values[[1]] else as.call(c(quote(c), values))
}

# The terms that a side of a formula adds, with the sign of each that it takes away.
summands <- function(x) {
  if (!called(x) %in% c("+", "-") || length(x) < 3) return(list(x))
  c(summands(x[[2]]), if (called(x) == "-") call("-", x[[3]]) else summands(x[[3]]))
}

summed <- function(terms) {
  add <- function(left, right) {
    if (called(right) == "-" && length(right) == 2) call("-", left, right[[2]]) else call("+", left, right)
  }
  if (length(terms)) Reduce(add, terms) else 1
}

without_random_terms <- function(whole, fit) {
  random <- c("field", sub("[(].*", "", vapply(fit[["terms"]], `[[`, "", "call")))
  is_random <- function(x) {
    if (called(x) == "(") called(x[[2]]) %in% c("|", "||") else called(x) %in% setdiff(random, "")
  }
  whole[[3]] <- summed(Filter(Negate(is_random), summands(whole[[3]])))
  whole
}

# The functions of a formula, as docs/formulas.md lists them. A fit may come from someone else's
# file, so its formula is evaluated with these alone.
vocabulary <- function() {
  of_dates <- function(part, first) function(x) as.POSIXlt(x)[[part]] + first
  basic <- c(setdiff(operators, c("~", "||")), "%%", "%/%", "<", "<=", ">", ">=", "==", "!=", "&", "!",
             "abs", "as.factor", "as.numeric", "as.ordered", "c", "cbind", "cos", "exp", "F", "factor",
             "floor", "I", "ifelse", "list", "log", "log10", "log1p", "log2", "ordered", "pi", "pmax",
             "pmin", "scale", "sin", "sqrt", "T", "tan")
  list2env(parent = emptyenv(), c(mget(basic, baseenv()), list(
    bs = splines::bs, ns = splines::ns, offset = stats::offset, poly = stats::poly, C = factor,
    center = function(x) x - mean(x), month = of_dates("mon", 1), year = of_dates("year", 1900),
    yday = of_dates("yday", 1)
  )))
}
