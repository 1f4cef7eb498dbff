# Fits ngme2's bivariate Matérn model with correlated errors, for responses.py.
# It writes the estimates under our names.
# Usage: Rscript peer_ngme2_bivariate.R IN OUT MESH.rds gaussian|nig ITERATIONS
# IN has lon, lat, and the responses a and b, each with an sd of about 1.
suppressMessages(library(ngme2))
given <- commandArgs(TRUE)
rows <- read.csv(given[1])
mesh <- readRDS(given[3])
count <- nrow(rows)
long <- data.frame(y = c(rows$a, rows$b), label = rep(c("a", "b"), each = count))
places <- as.matrix(rbind(rows, rows)[c("lon", "lat")])
kind <- if (given[4] == "nig") "bv" else "bv_normal"
law <- if (given[4] == "nig") noise_nig else noise_normal
own <- list(model = "matern", theta_K = log(0.5))
errors <- noise_normal(
  corr_measurement = TRUE, index_corr = rep(seq_len(count), 2),
  B_sigma = outer(long$label, c("a", "b"), "==") + 0, theta_sigma = log(c(0.5, 0.5))
)
seconds <- system.time(
  fit <- ngme(
    y ~ 0 + fe(~1, which_group = "a") + fe(~1, which_group = "b") +
      f(places, model = kind, mesh = mesh, name = "field", sub_models = list(a = own, b = own),
        noise = list(a = law(), b = law())),
    data = long, group = long$label, family = errors,
    control_opt = control_opt(seed = 1, iterations = as.numeric(given[5]), n_parallel_chain = 2,
                              max_num_threads = 1, solver_type = "supernodal")
  )
)

field <- ngme_result(fit, "field")
operator <- field$operator$theta_K
if (given[4] == "nig") {
  angle <- atan(operator[1])
  rho <- operator[2]
  scale <- exp(field$noise$theta_sigma)
  outer_scale <- c(1, 1)
} else {
  angle <- 0
  rho <- operator[1]
  scale <- c(1, 1)
  outer_scale <- exp(-operator[2:3])
}
rotation <- rbind(c(cos(angle), -sin(angle)), c(sin(angle), cos(angle)))
# What a unit of each noise does to each field.
mixing <- outer_scale * solve(rotation %*% rbind(c(1, 0), c(-rho, sqrt(1 + rho^2)))) %*% diag(scale)
sigma <- sqrt(rowSums(mixing^2))
model <- ngme_result(fit)
each <- function(name, values) setNames(values, paste0(c("a.", "b."), name))
found <- c(
  each("kappa", exp(tail(operator, 2))), each("sigma", sigma),
  each("sigma_eps", exp(model$noise$theta_sigma)), each("Intercept", model$feff),
  b.a.cor = sum(mixing[1, ] * mixing[2, ]) / prod(sigma), b.a.cor_eps = model$noise$rho,
  seconds = sum(seconds[c("user.self", "sys.self")])
)
if (given[4] == "nig") {
  found <- c(found, each("mu", field$noise$theta_mu / scale * sigma), each("eta", exp(field$noise$theta_nu)),
             b.a.angle = atan2(mixing[1, 2], mixing[1, 1]))
}
write.csv(t(found), given[2], row.names = FALSE)
