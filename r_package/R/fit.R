# Fitting, and fitting again.

spde_fit <- function(formula, data, coords = NULL, ..., seed = NULL,
                     na.action = getOption("na.action"), subset = NULL, weights = NULL) {
  if (missing(formula) || missing(data)) pyspde_stop("Give both `formula` and `data`.")
  options <- fitting_options(formula = formula, coords = coordinate_names(coords), ...)
  rows <- row_arguments(substitute(subset), substitute(weights), data, formula, parent.frame())
  fit_with("fit", data, options, seed, na.action, match.call(), rows = rows)
}

spde_auto <- function(formula, data, coords = NULL, newdata = NULL, ..., seed = NULL,
                      na.action = getOption("na.action"), subset = NULL, weights = NULL) {
  if (missing(formula) || missing(data)) pyspde_stop("Give both `formula` and `data`.")
  options <- fitting_options(formula = formula, coords = coordinate_names(coords), new = newdata, ...)
  rows <- row_arguments(substitute(subset), substitute(weights), data, formula, parent.frame())
  fit <- fit_with("auto", data, options, seed, na.action, match.call(), rows = rows)
  fit$input$options <- NULL # update() starts from the model that was chosen
  fit
}

# `...` has further arguments of the task, and `rows` is from row_arguments().
fit_with <- function(task, data, options, seed, na.action, call, ..., rows = NULL) {
  if (is.matrix(data) || (is.list(data) && !is.object(data))) {
    data <- tryCatch(as.data.frame(data, optional = TRUE), error = function(e) data)
  }
  if (!is_table(data)) {
    pyspde_stop("`data` is of class ", class(data)[1], ". Give a data frame, a tibble or an sf table.",
                call = call)
  }
  whole <- as_table(data)
  chosen <- chosen_rows(whole, rows)
  data <- chosen$data
  treatment <- na_treatment(na.action)
  options <- for_python(with_formula_values(options, names(data)))
  # A checkpoint serves only the call that wrote it, so each call must not draw a new seed.
  used <- if (is.null(seed) && !is.null(options[["checkpoint"]])) 0 else seed_or_draw(seed)
  given <- list(data = chosen$sent, seed = used)
  given$weights <- chosen$weights
  fit <- ask_python(task, options = c(options, given), ..., call = call)
  check_contrasts(fit, data, call)
  dropped <- which(!row.names(data) %in% row.names(fit$data))
  if (length(dropped)) {
    fit$na.action <- structure(dropped, names = row.names(data)[dropped], class = treatment)
  }
  fit$call <- without_environments(call)
  fit$input <- list(data = data, options = options, seed = seed, na.action = paste0("na.", treatment))
  fit$input$rows <- rows[c("subset", "weights")]
  if (!identical(data, whole)) fit$input$whole <- whole
  fit
}

na_treatment <- function(na.action) {
  if (is.null(na.action) || identical(na.action, "na.omit") || identical(na.action, stats::na.omit)) {
    return("omit")
  }
  if (identical(na.action, "na.exclude") || identical(na.action, stats::na.exclude)) return("exclude")
  pyspde_stop("`na.action` must be na.omit or na.exclude.")
}

# do.call() puts objects in a call. A function or a formula would bring its environment into the
# saved fit, and other objects are in the fit already.
without_environments <- function(call) {
  as.call(lapply(as.list(call), function(part) {
    if (inherits(part, "formula")) return(as.call(as.list(unclass(part))))
    if (is.list(part) && length(part) && all(vapply(part, inherits, NA, "formula"))) {
      return(without_environments(c(quote(list), part)))
    }
    if (is.null(part) || is.language(part) || is.atomic(part)) part else as.name(class(part)[1])
  }))
}

formula.pyspde_fit <- function(x, ..., env = globalenv(), fixed.only = FALSE, response = NULL) {
  pyspde_unused(list(...))
  if (pyspde_is_joint(x) && is.null(response)) {
    return(lapply(pyspde_each(x), formula, env = env, fixed.only = fixed.only))
  }
  x <- pyspde_focus(x, response)
  if (!is.environment(env)) pyspde_stop("`env` must be an environment.")
  whole <- stats::as.formula(x$settings$formula, env)
  # The settings have the successes in place of cbind().
  place <- if (is.null(x[["joint"]])) 1 else match(x$focus, names(x$joint$responses))
  text <- c(unlist(x[["input"]]$options[["formula"]]), "")[place]
  if (isTRUE(startsWith(text, "cbind("))) whole[[2]] <- str2lang(text)[[2]]
  if (pyspde_flag(fixed.only, "fixed.only")) without_random_terms(whole, x) else whole
}

update.pyspde_fit <- function(object, formula., ..., subset = NULL, weights = NULL) {
  changes <- fitting_options(...)
  caller <- parent.frame()
  call <- if (is.null(object[["call"]])) quote(spde_fit()) else object[["call"]]
  written <- as.list(match.call(expand.dots = FALSE)$...)
  if (!missing(formula.)) changes$formula <- written$formula <- revised_formulas(object, formula., caller)
  if ("coords" %in% names(changes)) changes["coords"] <- list(coordinate_names(changes[["coords"]]))
  input <- object[["input"]]
  inherited <- if (is.null(input$options)) saved_options(object) else input$inherited
  if (is.null(input)) {
    input <- list(data = with_system(pyspde_data(object), object$settings))
  }
  if (is.null(input$options)) call <- call("spde_fit", formula = formula(object))
  options <- if (is.null(input$options)) list(formula = object$settings$formula) else input$options
  options$checkpoint <- NULL # which is the earlier call's alone
  if (!is.null(input[["whole"]])) input$data <- input$whole
  is_own <- names(changes) %in% c("data", "seed", "na.action")
  input[names(changes)[is_own]] <- changes[is_own]
  options[names(changes)[!is_own]] <- changes[!is_own]
  of_rows <- as.list(match.call())[intersect(c("subset", "weights"), names(match.call()))]
  rows <- row_arguments(of_rows[["subset"]], of_rows[["weights"]], input[["data"]], NULL, caller)
  for (name in setdiff(names(input[["rows"]]), names(of_rows))) rows[[name]] <- input$rows[[name]]
  if ("weights" %in% names(of_rows)) inherited$weights <- NULL
  written <- c(written, of_rows)
  call <- as.list(call)
  call[names(written)] <- written
  fit <- fit_with("fit", input[["data"]], options, input[["seed"]], input[["na.action"]],
                  as.call(call), inherited = inherited, rows = rows)
  fit$input$inherited <- inherited
  fit
}

# What makes a fit again that spde_fit() did not make: its settings, meshes and node covariates.
saved_options <- function(fit) {
  fields <- pyspde_fields(fit)
  own <- function(name) lapply(unname(fields), function(field) field[[name]])
  meshes <- stats::setNames(own("mesh"), names(fields))
  settings <- fit$settings[!names(fit$settings) %in% names(fit$options)]
  options <- c(settings, fit$options[names(fit$options) != "seed"])
  for (graph in lapply(fit[["terms"]], `[[`, "learnt")) {
    if (is.null(ids <- graph[["regions"]])) next
    options$neighbours <- data.frame(from = c(ids, ids[graph$from]), to = c(ids, ids[graph$to]))
  }
  options$coords <- coordinate_names(as.character(options$coords))
  options$mesh <- if (length(unique(meshes)) == 1) meshes[[1]] else meshes
  tables <- Filter(function(table) length(table) > length(options$coords),
                   c(list(fit$node_data), own("node_data")))
  if (length(tables)) {
    options$node_data <- with_system(tables[[which.max(vapply(tables, nrow, 0L))]], fit$settings)
  }
  for_python(options)
}

# Marks a table with the system of its coordinates, as Python's tables are marked in a file.
with_system <- function(table, settings) {
  if (is.null(settings$data_crs)) return(table)
  structure(table, coords = as.character(settings$coords), crs = settings$data_crs)
}
