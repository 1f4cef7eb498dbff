# The latent models that INLA lacks, written for its rgeneric. Each is K x = h drift + noise.
#
# `options` has the model's whole theta, the entries of it that are `moving`, the `graph` of the
# precision, the `priors`, and the `parts`, which are independent given theta.

# The arguments of inla.rgeneric.define. INLA's program calls these functions in an R of its own,
# so they take nothing from this file's environment.
generic_model <- function(options) {
  alone <- function(f) `environment<-`(f, baseenv())
  operators <- list(matern = matern_operator, sar = sar_operator, correlated = correlated_operator)
  list(alone(generic_answer), options = options, operators = lapply(operators, alone))
}

generic_answer <- function(
    cmd = c("graph", "Q", "mu", "initial", "log.norm.const", "log.prior", "quit"), theta = NULL) {
  whole <- options$theta
  if (length(theta)) whole[options$moving] <- theta
  evaluated <- function(part) {
    predictor <- function(block) as.vector(whole[block$entries] %*% block$design)
    values <- lapply(part$blocks, function(blocks) unlist(lapply(blocks, predictor)))
    c(operators[[part$model]](values, part$options), lag = values$lag)
  }
  precision <- function(part) {
    own <- evaluated(part)
    K <- own$K
    if (part$steps > 1) {
      later <- seq_len(part$steps)[-1]
      gain <- rep(cosh(own$lag), length(later))
      B <- Matrix::sparseMatrix(
        i = c(1, later, later), j = c(1, later, later - 1), x = c(1, gain, -tanh(own$lag) * gain)
      )
      K <- Matrix::kronecker(B, Matrix::Diagonal(nrow(K) / part$steps)) %*% K
    }
    root <- Matrix::Diagonal(x = rep_len(1 / own$sd, nrow(K))) %*% K
    Matrix::kronecker(Matrix::Diagonal(part$copies), Matrix::t(root) %*% root)
  }
  mean_of <- function(part) {
    own <- evaluated(part)
    if (is.null(own$drift)) return(numeric(part$copies * nrow(own$K)))
    as.vector(Matrix::solve(own$K, own$drift))
  }
  log_prior <- function(prior) {
    stats::splinefun(prior$table[, 1], prior$table[, 2])(sum(prior$weights * whole))
  }
  switch(match.arg(cmd),
    graph = options$graph,
    # An entry that happens to be zero must keep its place.
    Q = Matrix::bdiag(lapply(options$parts, precision)) + 1e-200 * options$graph,
    mu = if (options$has_mean) unlist(lapply(options$parts, mean_of)) else numeric(),
    initial = whole[options$moving],
    log.norm.const = numeric(),
    log.prior = sum(vapply(options$priors, log_prior, 0)),
    quit = NULL
  )
}

# Each operator takes its blocks' linear predictors, and gives K, the noise's sd, and any drift.

matern_operator <- function(values, options) {
  G <- options$G
  if (length(v <- values$direction)) {
    r <- sqrt(sum(v^2))
    stretch <- if (r > 0) sinh(r) / r else 1
    G <- cosh(r) * G + stretch * (v[1] * options$along + v[2] * options$across)
  }
  K <- second <- G + Matrix::Diagonal(x = exp(2 * values$kappa) * options$mass)
  for (k in seq_len(options$repeats - 1)) K <- K %*% Matrix::Diagonal(x = 1 / options$h) %*% second
  drift <- if (length(values$drift)) options$h * values$drift
  list(K = K, sd = exp(values$sigma) * sqrt(options$h), drift = drift)
}

sar_operator <- function(values, options) {
  list(K = Matrix::Diagonal(nrow(options$W)) - tanh(values$rho) * options$W, sd = exp(values$sigma))
}

# The partial correlations come row by row: that of i and j, given all before j.
correlated_operator <- function(values, options) {
  root <- diag(length(values$sd))
  for (i in seq_len(nrow(root))[-1]) {
    partial <- tanh(values$partial[choose(i - 1, 2) + seq_len(i - 1)])
    root[i, seq_len(i)] <- c(partial, 1) * cumprod(c(1, sqrt(1 - partial^2)))
  }
  inverse <- forwardsolve(exp(values$sd) * root, diag(nrow(root)))
  list(K = Matrix::sparseMatrix(i = c(row(root)), j = c(col(root)), x = c(inverse)), sd = 1)
}
