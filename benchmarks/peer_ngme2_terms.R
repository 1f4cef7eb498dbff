# Rscript peer_ngme2_terms.R DATA.csv FORMULA ITERATIONS
# Fits one NIG term with ngme2, for terms.py, and replaces the file by the estimates.
suppressMessages(library(ngme2))
given <- commandArgs(TRUE)
data <- read.csv(given[1])
grouped <- grepl('"re"', given[2])
walk <- grepl('"rw', given[2])

control <- control_opt(iterations = as.integer(given[3]), seed = 3)
if (!grouped) {
  control <- control_opt(
    optimizer = adam(), burnin = 100, iterations = as.integer(given[3]), std_lim = 0.01,
    n_parallel_chain = 4, stop_points = 10, seed = 3
  )
}
# Beside a walk, coefficients that start at least squares stay there, far from the truth.
if (walk) control$standardize_fixed <- FALSE
used <- system.time(fit <- ngme(
  as.formula(paste("Y ~", given[2])), data = data, replicate = if (grouped) data$t,
  control_opt = control, control_ngme = control_ngme(feff = if (walk) c(0, 0))
))

one <- fit$replicates[[1]]
term <- one$models[[1]]
# A random effect's scale is in its operator.
scale <- if (grouped) 1 / abs(as.matrix(term$operator$K)[1, 1]) else 1
write.csv(row.names = FALSE, file = given[1], data.frame(
  rho = if (term$model == "ar1") tanh(term$theta_K / 2) else NA,
  sigma = scale * exp(term$noise$theta_sigma), mu = scale * term$noise$theta_mu,
  eta = exp(term$noise$theta_nu), sigma_eps = exp(one$noise$theta_sigma),
  seconds = sum(used[c(1, 2, 4, 5)])
))
