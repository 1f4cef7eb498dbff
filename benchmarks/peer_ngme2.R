# Fits a Matérn field with NIG or GAL noise by ngme2, and writes its time and its estimates.
#
#   Rscript peer_ngme2.R DATA.csv MESH.rds nig|gal ITERATIONS CHAINS SOLVER THREADS \
#       KAPPA SIGMA SIGMA_EPS INTERCEPT OUTPUT.csv
#
# DATA.csv has the columns lon, lat and precip. SOLVER is eigen, cholmod or supernodal. The start
# values and the estimates are in mm. The times are those of the call to ngme(), burn-in included.
# For two chains on two cores, ngme2 0.6.0 is fastest with supernodal, 2 threads, and
# OPENBLAS_NUM_THREADS=1 OMP_THREAD_LIMIT=2 in the environment.

UNIT <- 100 # ngme2 caps its steps in absolute terms, so it gets the response in units of 100 mm.

fields <- c(
  "data", "mesh", "noise", "iterations", "chains", "solver", "threads",
  "kappa", "sigma", "sigma_eps", "intercept", "output"
)
given <- commandArgs(trailingOnly = TRUE)
if (length(given) != length(fields)) {
  stop("Give these arguments: ", paste(fields, collapse = " "), call. = FALSE)
}
args <- as.list(setNames(given, fields))
numbers <- setdiff(fields, c("data", "mesh", "noise", "solver", "output"))
args[numbers] <- lapply(args[numbers], as.numeric)
if (anyNA(args)) {
  stop("Not a number: ", paste(fields[is.na(args)], collapse = ", "), call. = FALSE)
}

suppressPackageStartupMessages(library(ngme2))
make_noise <- switch(args$noise,
  nig = noise_nig,
  gal = noise_gal,
  stop("The noise is nig or gal, not ", args$noise, ".", call. = FALSE)
)

stations <- read.csv(args$data)
stations$y <- stations$precip / UNIT
locations <- as.matrix(stations[c("lon", "lat")])
mesh <- readRDS(args$mesh)
noise <- make_noise(mu = 0, sigma = args$sigma / UNIT, nu = 1)
log_kappa <- log(args$kappa)

seconds <- system.time(
  fit <- ngme(
    y ~ 1 + f(
      locations,
      model = "matern", name = "field", mesh = mesh, theta_K = log_kappa, noise = noise
    ),
    data = stations,
    family = noise_normal(sigma = args$sigma_eps / UNIT),
    control_ngme = control_ngme(feff = args$intercept / UNIT),
    control_opt = control_opt(
      seed = 1,
      iterations = args$iterations,
      stop_points = if (args$iterations %% 10 == 0) 10 else 1,
      n_parallel_chain = args$chains,
      max_num_threads = args$threads,
      solver_type = args$solver
    )
  )
)

model <- ngme_result(fit)
field <- ngme_result(fit, "field")
write.csv(
  data.frame(
    wall_seconds = seconds[["elapsed"]],
    cpu_seconds = sum(seconds[c("user.self", "sys.self")]),
    kappa = exp(field$operator$theta_K),
    sigma = UNIT * exp(field$noise$theta_sigma),
    mu = UNIT * field$noise$theta_mu,
    eta = exp(field$noise$theta_nu),
    sigma_eps = UNIT * exp(model$noise$theta_sigma),
    Intercept = UNIT * model$feff
  ),
  args$output,
  row.names = FALSE
)
