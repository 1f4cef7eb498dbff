# Fits a NIG field from R, on an fmesher mesh, and gets data frames back.
# Set RETICULATE_PYTHON to the Python that has pyspde-ng, such as .venv/bin/python.

ng <- reticulate::import("pyspde_ng", convert = FALSE)
source(file.path(dirname(reticulate::py_to_r(ng$`__file__`)), "R", "pyspde.R"))

set.seed(1)
sites <- data.frame(x = runif(300, 0, 10), y = runif(300, 0, 10))
mesh <- fmesher::fm_mesh_2d_inla(as.matrix(sites), max.edge = c(1.2, 4), cutoff = 0.6,
                                 offset = c(0.5, 4))
sites$rain <- from_pyspde(ng$simulate(
  to_pyspde(mesh), to_pyspde(sites), noise = "nig",
  kappa = 0.7, sigma = 2, mu = 2, eta = 0.5, sigma_eps = 0.3, mean = 10, seed = 1
))

fit <- ng$fit("rain ~ 1", to_pyspde(sites), mesh = to_pyspde(mesh), noise = "nig",
              workers = 2, progress = FALSE)
parameters <- from_pyspde(fit$summary())
predictions <- from_pyspde(fit$predict(to_pyspde(sites[1:5, ]), exceed = c(10, 12)))
print(parameters)
print(predictions)
