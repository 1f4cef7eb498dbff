# Fits given.rds with R-INLA on mesh.rds, and writes found.rds. Rows with an NA in y are predicted.
#
#     Rscript peer_inla.R FAMILY
#
# Columns b1, b2, ... are the trend's design. A column `step` asks for an AR(1) in time.
suppressMessages(library(INLA))
family <- commandArgs(TRUE)[1]
d <- readRDS("given.rds")
saved <- readRDS("mesh.rds")
mesh <- fmesher::fm_rcdt_2d_inla(loc = saved$loc, tv = saved$graph$tv)
xy <- cbind(d$east, d$north)
side <- max(apply(xy, 2, function(x) diff(range(x))))
spde <- inla.spde2.pcmatern(mesh, prior.range = c(side / 5, 0.5), prior.sigma = c(10, 0.05))
steps <- if (is.null(d$step)) 1 else max(d$step)
design <- as.matrix(d[grep("^b[0-9]+$", names(d))])
stack <- inla.stack(
  data = list(y = d$y),
  A = list(inla.spde.make.A(mesh, xy, group = d$step, n.group = steps), 1),
  effects = list(inla.spde.make.index("w", mesh$n, n.group = steps), as.data.frame(design))
)
field <- if (steps == 1) "f(w, model = spde)" else
  "f(w, model = spde, group = w.group, control.group = list(model = 'ar1'))"
formula <- reformulate(c("0", colnames(design), field), "y")
seconds <- system.time(fit <- inla(
  formula, family, data = inla.stack.data(stack), num.threads = "1:1",
  control.predictor = list(A = inla.stack.A(stack), compute = TRUE, link = 1),
  control.fixed = list(prec = 0), control.inla = list(int.strategy = "eb"),
  control.compute = list(return.marginals = FALSE)
))
rows <- fit$summary.linear.predictor[seq_len(nrow(d)), ]
saveRDS(list(
  link = data.frame(mean = rows$mean, sd = rows$sd), mode = exp(unname(fit$mode$theta)),
  beta = fit$summary.fixed$mean, beta_sd = fit$summary.fixed$sd,
  cpu = sum(seconds[-3], na.rm = TRUE)
), "found.rds")
