# One Gaussian SPDE fit by R-INLA, on data that Python has brought to unit scale.
#
# The hyperparameters are named noise (log precision), range (log) and scale. The scale is the
# log of the field's sd, or, where `by_sigma`, of sigma = 1 / tau.

fit_inla <- function(vertices, triangles, A, B, y, priors, initial, held, by_sigma, threads) {
  variables <- Sys.getenv()
  directory <- tempfile("inla")
  on.exit({
    unlink(directory, recursive = TRUE)
    restore_variables(variables)
  })

  spde <- spde_model(assemble_mesh(vertices, triangles), priors, initial, held, by_sigma)
  n <- nrow(vertices)
  p <- ncol(B)
  data <- list(y = y, field = c(seq_len(n), rep(NA, p)))
  formula <- y ~ -1 + f(field, model = spde)
  if (p > 0) {
    data$design <- rbind(matrix(0, n, p), diag(p))
    formula <- y ~ -1 + design + f(field, model = spde)
  }
  noise <- list(
    prior = "pc.prec", param = priors$noise, initial = initial$noise, fixed = held$noise
  )

  fit <- INLA::inla(
    formula,
    data = data,
    family = "gaussian",
    control.family = list(hyper = list(prec = noise)),
    control.fixed = list(prec = 0),
    control.predictor = list(A = cbind(sparse_matrix(A), B), compute = TRUE),
    # Given the hyperparameters the posterior is Gaussian, so it needs no correction.
    control.inla = list(strategy = "gaussian", control.vb = list(enable = FALSE)),
    control.compute = list(return.marginals = FALSE),
    num.threads = sprintf("%d:1", threads),
    working.directory = directory,
    # A rerun after failure would also follow a Ctrl-C.
    safe = FALSE
  )

  predictor <- fit$summary.linear.predictor[which(is.na(y)), ]
  list(
    mode = unname(fit$mode$theta),
    converged = fit$mode$mode.status == 0,
    marginals = unname(fit$internal.marginals.hyperpar),
    axes = fit$misc$cov.intern.eigenvectors,
    variances = fit$misc$cov.intern.eigenvalues,
    above = fit$misc$stdev.corr.positive,
    below = fit$misc$stdev.corr.negative,
    # The Laplace approximation. The other figure, from the few points of the design, is biased.
    log_marginal_likelihood = fit$mlik[[2]],
    predictor = unname(as.matrix(predictor[c("mean", "sd", "0.025quant", "0.975quant")]))
  )
}

spde_model <- function(mesh, priors, initial, held, by_sigma) {
  spde <- INLA::inla.spde2.pcmatern(
    mesh,
    alpha = 2, prior.range = priors$range, prior.sigma = priors$sd
  )
  hyper <- spde$f$hyper.default
  if (by_sigma) {
    # log tau = -scale and log kappa = log sqrt(8) - range. With the scale held, INLA's pcmatern
    # prior reduces to its factor for the range.
    spde <- INLA::inla.spde2.matern(
      mesh,
      alpha = 2, B.tau = cbind(0, 0, -1), B.kappa = cbind(log(8) / 2, -1, 0)
    )
  }
  hyper$theta1[c("initial", "fixed")] <- list(initial$range, held$range)
  hyper$theta2[c("initial", "fixed")] <- list(initial$scale, held$scale)
  spde$f$hyper.default <- hyper
  spde
}

# INLA passes settings to its program through environment variables, and leaves some behind.
restore_variables <- function(before) {
  now <- Sys.getenv()
  Sys.unsetenv(setdiff(names(now), names(before)))
  changed <- names(before)[!mapply(identical, before, now[names(before)])]
  if (length(changed)) do.call(Sys.setenv, as.list(unclass(before)[changed]))
}
