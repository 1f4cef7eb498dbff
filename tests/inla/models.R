# Fits models with R-INLA, and saves each result in the current folder, under its name.
# Usage: Rscript models.R NAME...
suppressMessages({library(INLA); library(fmesher)})
inla.setOption(num.threads = "1:1", inla.timeout = 120)
set.seed(1)
n <- 130
d <- data.frame(
  east = runif(n, 0, 10), north = runif(n, 0, 10), e = rnorm(n), g = gl(3, 1, n, c("b", "a", "c")),
  v = rep_len(1:8, n), t = sample(3, n, TRUE), year = 2000 + 2 * sample(12, n, TRUE),
  effort = runif(n, 1, 3), tried = sample(3:9, n, TRUE), wet = runif(n) < 0.5
)
signal <- sin(d$east / 1.5) + cos(d$north / 2) + d$e / 2 + sin(d$year / 4) / 2 + rnorm(8, 0, 0.5)[d$v]
d$z <- 2 + signal + rnorm(n, 0, 0.3)
d$k <- rnbinom(n, 6, mu = d$effort * exp(1 + signal / 2))
d$hits <- rbinom(n, d$tried, plogis(signal))
d$amount <- rgamma(n, 5, 5 / exp(signal / 2))
d$share <- rbeta(n, 20 * plogis(signal / 2), 20 * plogis(-signal / 2))
d$catch <- vapply(rpois(n, exp(signal / 3)), function(m) sum(rgamma(m, 2, 2)), 0)
saveRDS(d, "data.rds")
asked <- 121:130 # the rows that INLA only predicts
d[asked, c("z", "k", "hits", "amount", "share", "catch")] <- NA
xy <- cbind(d$east, d$north)
mesh <- fm_mesh_2d_inla(xy, max.edge = c(2, 5), cutoff = 1, offset = c(1, 3))

held <- function(sd, ...) list(prec = list(initial = -2 * log(sd), fixed = TRUE), ...)
at <- function(theta) list(initial = theta, fixed = TRUE)
pc <- function(sd) list(prec = list(prior = "pc.prec", param = c(sd, 0.05)))
normal <- function(mean, precision) list(prior = "normal", param = c(mean, precision))
free <- inla.spde2.pcmatern(mesh, prior.range = c(2, 0.1), prior.sigma = c(3, 0.05))
known_on <- function(mesh, range) {
  inla.spde2.pcmatern(mesh, prior.range = c(range, NA), prior.sigma = c(0.8, NA))
}
known <- known_on(mesh, 4)
chain <- Matrix::bandSparse(8, k = 1, symmetric = TRUE) * 1

plain <- function(formula, ..., family = "gaussian", error = list(hyper = held(0.3))) {
  inla(formula, family, data = d, control.family = error, ...)
}

# Stacks the observed rows and those to predict. `A` and `index` describe the fields.
stacked <- function(formula, A = list(inla.spde.make.A(mesh, xy)), index = list(list(s = 1:mesh$n)),
                    ..., family = "gaussian", error = list(hyper = held(0.3))) {
  responses <- c("z", "k", "hits", "amount", "share", "catch", "effort", "tried")
  part <- function(rows, tag) {
    covariates <- data.frame(b0 = 1, d[rows, c("e", "g", "v", "t", "year", "wet")])
    inla.stack(data = as.list(d[rows, responses]), A = c(lapply(A, function(a) a[rows, ]), 1),
               effects = c(index, list(covariates)), tag = tag)
  }
  stack <- inla.stack(part(-asked, "fit"), part(asked, "new"))
  inla(formula, family, data = inla.stack.data(stack), control.family = error,
       control.predictor = list(A = inla.stack.A(stack), link = 1), ...)
}
of_family <- function(response, family, error = list(), ...) {
  stacked(reformulate("0 + b0 + e + f(s, model = free)", response), family = family, error = error, ...)
}
# With no coefficient to integrate out, INLA's mode is the joint one.
centred_on_zero <- function(terms) stacked(update(I(z - 2) ~ 0, terms), error = list(hyper = pc(0.3)))
in_copies <- function(formula, ...) {
  count <- stats::setNames(list(3), paste0("n.", ...names()))
  stacked(formula, list(inla.spde.make.A(mesh, xy, ...)),
          list(do.call(inla.spde.make.index, c("s", mesh$n, count))))
}
with_bru <- function(components, ..., data = d, error = list(hyper = held(0.3))) {
  library(inlabru)
  bru(components, like(..., data = data, control.family = error), options = list(num.threads = "1:1"))
}

models <- alist(
  stack = stacked(z ~ 0 + b0 + e * v + I(e^2) + offset(year / 1000) + f(s, model = known),
                  control.fixed = list(mean = list(e = 1, default = 0), prec = list(e = 400, default = 1))),
  recoded = stacked(z ~ 0 + b0 + g + f(s, model = known)),
  grouped = in_copies(z ~ 0 + b0 + f(s, model = known, group = s.group,
                      control.group = list(model = "ar1", hyper = list(rho = at(1.5)))), group = d$t),
  replicated = in_copies(z ~ 0 + b0 + f(s, model = known, replicate = s.repl), repl = d$t),
  slope = stacked(z ~ 0 + b0 + e + f(s, model = known) + f(s.e, model = known),
                  list(inla.spde.make.A(mesh, xy), inla.spde.make.A(mesh, xy, weights = d$e)),
                  list(list(s = 1:mesh$n), list(s.e = 1:mesh$n))),
  centred = stacked(z ~ 0 + b0 + f(s, model = centred), control.fixed = list(prec = 0)),
  local = plain(z ~ e + f(nothing, model = known, A.local = inla_A)),
  line = stacked(z ~ 0 + b0 + f(s, model = on_line), list(fm_basis(line, d$east)), list(list(s = 1:line$n))),
  sphere = stacked(z ~ 0 + b0 + f(s, model = on_globe), list(fm_basis(globe, directions)),
                   list(list(s = 1:globe$n))),
  groups = plain(z ~ f(e, model = "linear", mean.linear = 1, prec.linear = 100) + f(g, hyper = held(0.5)) +
                   f(v, e, hyper = held(0.2), replicate = t), scale = effort),
  series = plain(z ~ f(year, model = "ar1", hyper = held(0.5, rho = at(1))) +
                   f(east, model = "ou", hyper = held(0.7, phi = at(-1)))),
  rw1 = plain(z ~ f(year, model = "rw1", hyper = held(0.2))),
  rw2 = plain(z ~ f(year, model = "rw2", hyper = held(0.05))),
  scaled = plain(z ~ f(year, model = "rw2", scale.model = TRUE, hyper = held(0.3)) +
                   f(v, model = "rw1", scale.model = TRUE, hyper = held(0.2))),
  cyclic = plain(z ~ f(year, model = "rw1", cyclic = TRUE, hyper = held(0.2)) +
                   f(v, model = "rw2", cyclic = TRUE, scale.model = TRUE, hyper = held(0.2))),
  regions = plain(z ~ f(v, model = "bym2", graph = chain, hyper = held(0.3, phi = at(1)))),
  opaque = plain(sqrt(amount) ~ g + cut(e, 3) + tanh(east), offset = d$effort / 10),
  bru = with_bru(~ Intercept(1) + slope(e) + square(e^2) + kind(g, model = "factor_contrast") +
                   shift(log(effort), model = "offset") + trend(year, model = "ar1", hyper = held(0.5, rho = at(1))) +
                   s(geometry, model = known, replicate = t),
                 z ~ ., data = sf::st_as_sf(d, coords = c("east", "north"))),
  bru_sum = with_bru(~ Intercept(1) + fixed(~ 0 + e + e:effort, model = "fixed") + unused(v) +
                       s(cbind(east, north), weights = effort, model = known, group = t,
                         control.group = list(model = "ar1", hyper = list(rho = at(1.5)))),
                     z ~ Intercept + fixed + s),

  rough = stacked(z ~ 0 + b0 + f(s, model = rough)),
  rough_matern = stacked(z ~ 0 + b0 + f(s, model = rough_matern)),
  nodes = plain(z ~ f(node, model = known)),

  pc = centred_on_zero(. ~ . + f(s, model = free) + f(v, hyper = pc(1))),
  tau_kappa = centred_on_zero(. ~ . + f(s, model = tau_kappa)),
  sd_range = centred_on_zero(. ~ . + f(s, model = sd_range)),
  held_sd = centred_on_zero(. ~ . + f(s, model = held_sd)),
  normals = centred_on_zero(. ~ . + f(s, model = known) +
                              f(year, model = "ar1", hyper = list(prec = normal(2, 4), rho = normal(1, 4))) +
                              f(v, model = "ou", hyper = list(prec = normal(0, 4), phi = normal(0, 4)))),
  default = stacked(z ~ 0 + b0 + e + f(s, model = tau_kappa), error = list()),
  small = stacked(z ~ 0 + b0 + e + f(s, model = free), error = list(hyper = pc(1))),
  student = plain(z ~ e, family = "T", error = list()),
  poisson = of_family("k", "poisson", E = d$effort),
  nbinomial = of_family("k", "nbinomial", list(hyper = list(size = normal(2, 1))), E = d$effort),
  binomial = of_family("hits", "binomial", list(link = "probit"), Ntrials = d$tried),
  gamma = of_family("amount", "gamma"),
  lognormal = of_family("amount", "lognormal", list(hyper = pc(1))),
  beta = of_family("share", "beta"),
  tweedie = of_family("catch", "tweedie", list(hyper = list(p = at(-0.7), dispersion = at(0.3)))),
  priors = plain(z ~ f(year, model = "ar1", hyper = c(pc(1), list(rho = list(prior = "pc.cor1", param = c(0.5, 0.8))))) +
                   f(v, model = "bym2", graph = graph,
                     hyper = list(phi = list(param = c(0.5, 2 / 3)))), error = list(hyper = pc(1))),

  besag = plain(z ~ e + f(v, model = "besag", graph = chain, hyper = held(0.3))),
  uneven = plain(z ~ f(bin, model = "rw2", hyper = held(0.3))),
  computed = plain(z ~ f(inla.group(e), model = "rw2", hyper = held(0.3))),
  copy = plain(z ~ f(v, hyper = held(0.3)) + f(t, copy = "v")),
  inflated = plain(k ~ e, family = "zeroinflatedpoisson1", error = list()),
  delta = plain(cbind(ifelse(v > 4, catch > 0, NA), ifelse(v <= 4, amount, NA)) ~ e, family = c("binomial", "gamma"),
                error = list(list(), list())),
  limits = inla(inla.surv(pmin(amount, 2), amount < 2) ~ e, "lognormalsurv", data = d[-asked, ]),
  weighted = plain(z ~ e, weights = d$effort),
  exchangeable = in_copies(z ~ 0 + b0 + f(s, model = known, group = s.group), group = d$t),
  outside = stacked(z ~ 0 + b0 + f(s, model = known), list(inla.spde.make.A(mesh, rbind(99, xy[-1, ])))),
  averaged = stacked(z ~ 0 + b0 + f(s, model = known), list((inla_A + inla_A[n:1, ]) / 2)),
  nonlinear = with_bru(~ Intercept(1) + slope(e), z ~ Intercept + exp(slope))
)

tau_kappa <- inla.spde2.matern(mesh, theta.prior.prec = 5)
sd_range <- inla.spde2.matern(mesh, B.tau = cbind(-log(32 * pi) / 2, -1, 1), B.kappa = cbind(log(8) / 2, 0, -1),
                              theta.prior.mean = c(0, 1), theta.prior.prec = c(3, 9))
held_sd <- inla.spde2.pcmatern(mesh, prior.range = c(2, 0.1), prior.sigma = c(0.8, NA))
rough <- inla.spde2.pcmatern(mesh, 1.5, prior.range = c(4, NA), prior.sigma = c(0.8, NA))
rough_matern <- inla.spde2.matern(mesh, 1.5, prior.range.nominal = 4, prior.variance.nominal = 0.64,
                                  theta.prior.prec = 1e6)
node <- mesh$idx$loc
centred <- inla.spde2.pcmatern(mesh, prior.range = c(4, NA), prior.sigma = c(0.8, NA), constr = TRUE)
inla_A <- inla.spde.make.A(mesh, xy)
bin <- inla.group(d$e, 8)
nothing <- rep(NA, n)
graph <- inla.read.graph(chain)
line <- fm_mesh_1d(seq(-2, 12, 0.5))
on_line <- known_on(line, 3)
globe <- fm_rcdt_2d_inla(globe = 4)
on_globe <- known_on(globe, 1)
lon <- (d$east - 5) * 30 * pi / 180
lat <- (d$north - 5) * 15 * pi / 180
directions <- cbind(cos(lat) * cos(lon), cos(lat) * sin(lon), sin(lat))

for (name in commandArgs(TRUE)) {
  result <- eval(models[[name]])
  used <- intersect(all.vars(result$.args$formula), setdiff(ls(), names(result$.args$data)))
  save(list = c("result", used), file = paste0(name, ".rda"))
}
