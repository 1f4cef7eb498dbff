# Fitting, and fitting again.

spde_fit <- function(formula, data, coords = NULL, ..., seed = NULL,
                     na.action = getOption("na.action")) {
  if (missing(formula) || missing(data)) pyspde_stop("Give both `formula` and `data`.")
  options <- fitting_options(formula = formula, coords = coordinate_names(coords), ...)
  fit_with("fit", data, options, seed, na.action, match.call())
}

spde_auto <- function(formula, data, coords = NULL, newdata = NULL, ..., seed = NULL,
                      na.action = getOption("na.action")) {
  if (missing(formula) || missing(data)) pyspde_stop("Give both `formula` and `data`.")
  options <- fitting_options(formula = formula, coords = coordinate_names(coords), new = newdata, ...)
  fit <- fit_with("auto", data, options, seed, na.action, match.call())
  fit$input$options <- NULL # update() starts from the model that was chosen
  fit
}

# `...` has further arguments of the task.
fit_with <- function(task, data, options, seed, na.action, call, ...) {
  if (is.matrix(data) || (is.list(data) && !is.object(data))) {
    data <- tryCatch(as.data.frame(data, optional = TRUE), error = function(e) data)
  }
  if (!is_table(data)) {
    pyspde_stop("`data` is of class ", class(data)[1], ". Give a data frame, a tibble or an sf table.",
                call = call)
  }
  data <- as_table(data)
  treatment <- na_treatment(na.action)
  options <- for_python(options)
  # A checkpoint serves only the call that wrote it, so each call must not draw a new seed.
  used <- if (is.null(seed) && !is.null(options[["checkpoint"]])) 0 else seed_or_draw(seed)
  fit <- ask_python(task, options = c(options, list(data = data, seed = used)), ..., call = call)
  check_contrasts(fit, data, call)
  dropped <- which(!row.names(data) %in% row.names(fit$data))
  if (length(dropped)) {
    fit$na.action <- structure(dropped, names = row.names(data)[dropped], class = treatment)
  }
  fit$call <- without_environments(call)
  fit$input <- list(data = data, options = options, seed = seed, na.action = paste0("na.", treatment))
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
    if (is.null(part) || is.language(part) || is.atomic(part)) part else as.name(class(part)[1])
  }))
}

formula.pyspde_fit <- function(x, ..., env = globalenv()) {
  pyspde_unused(list(...), harmless = list(fixed.only = FALSE))
  if (!is.environment(env)) pyspde_stop("`env` must be an environment.")
  stats::as.formula(x$settings$formula, env)
}

update.pyspde_fit <- function(object, formula., ...) {
  changes <- fitting_options(...)
  call <- if (is.null(object[["call"]])) quote(spde_fit()) else object[["call"]]
  written <- as.list(match.call(expand.dots = FALSE)$...)
  if (!missing(formula.)) {
    formula. <- if (is.language(formula.) || is.character(formula.)) {
      tryCatch(stats::as.formula(formula.), error = function(e) NULL)
    }
    if (!length(formula.)) {
      pyspde_stop("`formula.` must be a formula, such as . ~ . + elev. Give other changes by name.")
    }
    changes$formula <- written$formula <- stats::update(formula(object), formula.)
  }
  if ("coords" %in% names(changes)) changes["coords"] <- list(coordinate_names(changes[["coords"]]))
  input <- object[["input"]]
  inherited <- if (is.null(input$options)) saved_options(object) else input$inherited
  if (is.null(input)) {
    input <- list(data = with_system(pyspde_data(object), object$settings))
  }
  if (is.null(input$options)) call <- call("spde_fit", formula = formula(object))
  options <- if (is.null(input$options)) list(formula = object$settings$formula) else input$options
  options$checkpoint <- NULL # which is the earlier call's alone
  is_own <- names(changes) %in% c("data", "seed", "na.action")
  input[names(changes)[is_own]] <- changes[is_own]
  options[names(changes)[!is_own]] <- changes[!is_own]
  call <- as.list(call)
  call[names(written)] <- written
  fit <- fit_with("fit", input[["data"]], options, input[["seed"]], input[["na.action"]],
                  as.call(call), inherited = inherited)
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
