# Any latent Gaussian model, fitted by R-INLA. Python describes it as a list of:
#
#   response      y and offset; and any of trials, side and design
#   laws          which the rows follow in turn, each with its family, link and hyper
#   latents       each with its model, size, copies, basis, options and hyper; and perhaps a group
#   trend         the design of the fixed effects, and the mean and the precision of each
#   combinations  a row for each linear combination of the fixed effects that is wanted
#   predicted     any rows whose linear predictor is wanted
#
# A `hyper` has for each hyperparameter its initial value, whether it is fixed, and its prior. No
# text in it comes from a user.

fit_inla_model <- function(...) {
  loadNamespace("Matrix")
  model <- unflattened(list(...))$model
  variables <- Sys.getenv()
  directory <- tempfile("inla")
  on.exit({
    unlink(directory, recursive = TRUE)
    restore_variables(variables)
  })
  response <- model$response
  trend <- model$trend
  effects <- sprintf("b%d", seq_along(trend$mean))
  by_effect <- function(values) stats::setNames(as.list(values), effects)
  A <- do.call(cbind, c(lapply(model$latents, `[[`, "basis"), list(trend$design)))
  written <- formula_and_data(model$latents, effects)
  trials <- if (is.null(response$trials)) rep(1, length(response$y)) else response$trials
  families <- vapply(model$laws, `[[`, "", "family")
  rows <- list(y = observed(response, length(families)), shift = response$offset, trials = trials)
  is_gaussian <- all(families %in% c("gaussian", "ggaussian"))

  fit <- INLA::inla(
    written$formula,
    data = c(rows, written$data),
    family = families,
    # INLA looks these two up in the data.
    offset = shift,
    Ntrials = trials,
    control.family = lapply(model$laws, family_controls),
    control.fixed = list(
      mean = c(by_effect(trend$mean), default = 0),
      prec = c(by_effect(trend$precision), default = 0)
    ),
    control.predictor = list(A = A, compute = length(model$predicted) > 0, link = 1),
    lincomb = if (length(effects)) {
      do.call(INLA::inla.make.lincombs, by_effect(asplit(model$combinations, 2)))
    },
    control.inla = c(
      list(lincomb.derived.correlation.matrix = length(effects) > 0),
      # At the default, the search can stop half a standard error short on a flat posterior.
      list(tolerance = 1e-4),
      # Far from its centre the t law curves the wrong way for Newton's method.
      if ("t" %in% families) list(cmin = 0),
      # Given the hyperparameters that posterior is Gaussian, so it needs no correction.
      if (is_gaussian) list(strategy = "gaussian", control.vb = list(enable = FALSE))
    ),
    control.compute = list(return.marginals = FALSE),
    num.threads = "1:1",
    working.directory = directory,
    # A rerun after failure would also follow a Ctrl-C.
    safe = FALSE
  )
  for (note in fit$misc$warnings) warning("INLA says: ", note)
  posterior_numbers(fit, model$predicted)
}

posterior_numbers <- function(fit, rows) {
  numbers <- function(x) if (length(x)) unname(x) else numeric()
  marginals <- lapply(fit$internal.marginals.hyperpar, unname)
  table <- fit$summary.lincomb.derived
  if (length(table)) table <- as.matrix(table[c("mean", "sd", "0.025quant", "0.975quant")])
  found <- list(
    mode = fit$mode$theta,
    converged = as.double(all(fit$mode$mode.status == 0)),
    axes = fit$misc$cov.intern.eigenvectors,
    variances = fit$misc$cov.intern.eigenvalues,
    above = fit$misc$stdev.corr.positive,
    below = fit$misc$stdev.corr.negative,
    combinations = table,
    covariance = fit$misc$lincomb.derived.covariance.matrix,
    predictor = if (length(rows)) as.matrix(fit$summary.linear.predictor[rows, c("mean", "sd")])
  )
  c(lapply(found, numbers), stats::setNames(marginals, sprintf("marginal%d", seq_along(marginals))))
}

family_controls <- function(law) {
  hyper <- if (length(law$hyper)) list(hyper = lapply(law$hyper, one_hyper))
  c(list(control.link = list(model = law$link)), hyper)
}

observed <- function(response, laws) {
  y <- replace(response$y, is.na(response$y), NA)
  if (laws > 1) {
    outer(seq_along(y) - 1, seq_len(laws) - 1, function(i, k) ifelse(i %% laws == k, y[i + 1], NA))
  } else if (!is.null(response$side)) {
    # INLA's events are 0 for a time beyond the one given, 1 for an exact one, and 2 for one before.
    INLA::inla.surv(exp(y), 1 - response$side)
  } else if (!is.null(response$design)) {
    INLA::inla.mdata(y, rep(1, length(y)), response$design)
  } else {
    y
  }
}

# The data have a row for each node of each latent model in turn, and then for each fixed effect.
formula_and_data <- function(latents, effects) {
  sizes <- c(vapply(latents, function(each) ncol(each$basis), 0), rep(1, length(effects)))
  owner <- rep(seq_along(sizes), sizes)
  column <- function(k, values, others = NA) replace(rep(others, length(owner)), owner == k, values)
  data <- lapply(length(latents) + seq_along(effects), column, 1, 0)
  names(data) <- effects
  arguments <- lapply(latents, f_arguments)
  terms <- character()
  for (k in seq_along(latents)) {
    latent <- latents[[k]]
    nodes <- if (is.null(latent$options$values)) seq_len(latent$size) else latent$options$values
    data[[paste0("node", k)]] <- column(k, rep(nodes, latent$copies))
    own <- sprintf("%1$s = arguments[[%2$d]]$%1$s", names(arguments[[k]]), k)
    if (latent$copies > 1) {
      data[[paste0("copy", k)]] <- column(k, rep(seq_len(latent$copies), each = latent$size))
      own <- c(own, sprintf("%s = copy%d", if (is.null(latent$group)) "replicate" else "group", k))
    }
    terms[k] <- sprintf("f(node%d, %s)", k, paste(own, collapse = ", "))
  }
  list(formula = stats::reformulate(c("-1", effects, terms), "y", env = environment()), data = data)
}

f_arguments <- function(latent) {
  options <- latent$options
  jitter <- 1e-6 # on the diagonal of a singular precision
  with_own <- function(...) list(model = latent$model, hyper = lapply(latent$hyper, one_hyper), ...)
  arguments <- switch(latent$model,
    spde2 = list(model = spde2_model(options, latent$hyper)),
    rgeneric = list(model = do.call(INLA::inla.rgeneric.define, generic_model(options))),
    bym2 = with_own(
      graph = options$graph, scale.model = TRUE, constr = TRUE, diagonal = jitter
    ),
    rw1 = ,
    rw2 = with_own(
      n = latent$size, cyclic = options$cyclic, scale.model = FALSE, constr = FALSE,
      extraconstr = list(A = options$constraints, e = rep(0, nrow(options$constraints))),
      rankdef = nrow(options$constraints), diagonal = jitter
    ),
    c(with_own(), options)
  )
  if (!is.null(latent$group)) {
    arguments$control.group <- list(model = "ar1", hyper = list(rho = one_hyper(latent$group)))
  }
  arguments
}

one_hyper <- function(hyper) {
  if (hyper$prior == "table") {
    hyper$prior <- paste("table:", paste(sprintf("%.15g", hyper$table), collapse = " "))
    hyper$table <- NULL
  }
  if (is.null(hyper$param)) hyper$param <- numeric()
  hyper
}

# The PC prior of a Matern field is one prior of both hyperparameters, which takes their rates.
spde2_model <- function(options, hyper) {
  at_nodes <- function(form) matrix(form, nrow(options$M0), 3, byrow = TRUE)
  spde <- INLA::inla.spde2.generic(
    options$M0, options$M1, options$M2,
    at_nodes(options$log_tau), at_nodes(options$log_kappa_squared), at_nodes(c(1, 0, 0)),
    theta.mu = c(0, 0), theta.Q = diag(2), transform = "identity"
  )
  rates <- c(hyper$range$rate, hyper$scale$rate, options$dimension)
  spde$f$hyper.default <- list(
    theta1 = c(list(prior = "pcmatern", param = rates), hyper$range[c("initial", "fixed")]),
    theta2 = hyper$scale[c("initial", "fixed")]
  )
  spde
}

# Nested lists, from arrays whose names are a path and then a kind, joined by hyphens.
unflattened <- function(items, paths = strsplit(names(items), "-", fixed = TRUE)) {
  if (length(paths[[1]]) == 1) {
    x <- items[[1]]
    return(switch(paths[[1]],
      numbers = x,
      flag = x != 0,
      text = intToUtf8(x),
      sparse = Matrix::sparseMatrix(
        i = x[-1, 1], j = x[-1, 2], x = x[-1, 3], dims = x[1, 1:2], index1 = FALSE
      )
    ))
  }
  heads <- vapply(paths, `[`, "", 1)
  keys <- unique(heads)
  is_numbered <- all(grepl("^[0-9]+$", keys))
  if (is_numbered) keys <- keys[order(as.integer(keys))]
  branch <- function(key) unflattened(items[heads == key], lapply(paths[heads == key], `[`, -1))
  sapply(keys, branch, simplify = FALSE, USE.NAMES = !is_numbered)
}
