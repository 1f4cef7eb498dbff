\name{spde_fit}
\alias{spde_fit}
\alias{update.pyspde_fit}
\title{Fit a Spatial Model}
\description{
Fits a response as covariates, plus one or more Matern fields, plus measurement error. A field is
driven by Gaussian noise, or by the skewed and heavy-tailed normal inverse Gaussian (NIG) or
generalised asymmetric Laplace (GAL) noise. Gaussian models are fitted exactly, and the others by
Monte Carlo EM.
}
\usage{
spde_fit(formula, data, coords = NULL, ..., seed = NULL,
         na.action = getOption("na.action"), subset = NULL, weights = NULL)

\method{update}{pyspde_fit}(object, formula., ..., subset = NULL, weights = NULL)
}
\arguments{
\item{formula}{As for \code{\link{lm}}, with every covariate a column of \code{data}. An
  argument such as \code{k} in \code{poly(x, k)} may be a variable, whose value is kept. The model has
  one field, or one for each term such as \code{field("local", noise = "nig")}. Such a term takes
  \code{noise}, \code{alpha}, \code{anisotropic} and \code{replicate}; \code{by}, a covariate that
  multiplies the field; and \code{time}, a column in which it follows an AR(1). Other random terms are lme4's, such as
  \code{(1 | g)} and \code{(x | g)}; \code{iid(g)}; the spline \code{s(x)}; the series \code{ar1(t)},
  \code{ou(t)}, \code{rw1(t)} and \code{rw2(t)}; and \code{areal(id)} for regions.
  A list of formulas gives a model of several responses: see below.}
\item{data}{A data frame, a tibble, or an sf table of points or polygons. A field is averaged over
  a polygon, and \code{areal} takes its neighbours from them.
  Factors get treatment contrasts, with a warning where \code{lm} would use others. Times with no
  zone are in the session's.}
\item{coords}{The two columns of coordinates, as \code{c("x", "y")} or \code{~ x + y}. By default
  the geometry, or columns with usual names such as lon and lat. One column, of numbers or dates,
  gives a field on a line.}
\item{...}{Options, by name: see below. For \code{update}, any arguments to change.}
\item{seed}{A whole number. By default one is drawn from R's generator, so \code{set.seed} repeats
  a fit. With a \code{checkpoint} the default is 0.}
\item{na.action}{Rows with a missing value are dropped with a warning. Under \code{na.omit} results
  leave them out, and under \code{na.exclude} results have \code{NA} there.}
\item{subset}{The rows to fit, as for \code{lm}. They are chosen before \code{scale} and the knots of
  a spline see the data.}
\item{weights}{Positive numbers, evaluated in \code{data} as for \code{lm}, or a column's name. A
  continuous response's error has the variance \code{sigma_eps^2 / weights}. A binomial response with
  no \code{trials} is the share of so many trials, as for \code{glm}. Otherwise they multiply each
  row's log-likelihood, as in glmmTMB.}
\item{object}{A fit. \code{update} uses the data and options that the fit holds, not the variables
  in its call, so it also works in a later session.}
\item{formula.}{Changes to the formula, as in \code{. ~ . + elev}. With several responses that
  changes all. A list changes each in turn, or those that it names, and further formulas add responses.}
}
\section{Options}{
Every option of Python's \code{pyspde_ng.fit} is taken under the same name, and \code{NULL} stands
for \code{None}.
\describe{
\item{\code{mesh}}{From \code{\link{spde_mesh}} or fmesher, or a list of these by the fields' names.
  By default each field gets one from the data.}
\item{\code{spatial}}{\code{FALSE} gives a model with no field, which needs no coordinates.}
\item{\code{neighbours}}{For \code{areal}, unless \code{data} has polygons: spdep's \code{nb}, a
  square matrix, or a data frame of pairs of ids.}
\item{\code{family}}{\code{"gaussian"}, the default; \code{"poisson"} or \code{"negbin"} for counts;
  \code{"binomial"}; \code{"gamma"} for positive amounts; \code{"tweedie"}, \code{"delta_gamma"} or
  \code{"delta_lognormal"} for amounts with zeros; or \code{"beta"} for shares. R's \code{poisson},
  \code{binomial} and \code{Gamma("log")} serve too.}
\item{\code{link}}{Of a binomial: \code{"logit"}, the default, \code{"probit"} or \code{"cloglog"}.}
\item{\code{trials}}{Of a binomial: the name of a column, or one number, by default 1. Or give
  \code{cbind(k, n - k)} as the response.}
\item{\code{priors}}{By name, as in \code{list(range = c(10, 0.1), village.sd = c(1, 0.05),
  elev = list("normal", 0, 1))}. A pair is a penalised-complexity prior, as in R-INLA.}
\item{\code{engine}}{\code{"native"}, which is this package; \code{"inla"}; or \code{"auto"}, for R-INLA
  where it can be used. Without \code{priors} the default is \code{"native"}.}
\item{\code{noise}}{\code{"gaussian"}, the default, \code{"nig"} or \code{"gal"}.}
\item{\code{coupling}}{For two responses: \code{"type_g"} is the bivariate model of Bolin and Wallin
  (2020), in which each keeps a Matern covariance of its own.}
\item{\code{transform}}{\code{"sqrt"}, \code{"log"} or \code{"boxcox"}. Predictions return to the
  original scale.}
\item{\code{alpha}}{The smoothness: a number above 1, by default 2, or \code{"estimate"}.}
\item{\code{anisotropic}}{Whether the range depends on the direction.}
\item{\code{error}, \code{error_sd}}{The law of the measurement error, \code{"gaussian"},
  \code{"nig"} or \code{"t"}; and a column of known standard errors.}
\item{\code{censored}}{Whether a zero stands for any value at or below zero.}
\item{\code{below}, \code{above}}{The names of logical columns that mark detection limits. In a marked
  row the response is the limit, and the true value lies beyond it.}
\item{\code{varying}, \code{node_data}}{Formulas for parameters that vary in space, as in
  \code{list(sigma = ~ elev)}; and a table or raster of their covariates.}
\item{\code{replicate}}{A column whose values are independent fields with the same parameters.}
\item{\code{crs}}{A system to project the sites to. \code{"auto"} is equidistant, in km. Without it,
  longitude and latitude are taken as planar; \code{crs = "sphere"} fits on the globe, in km.}
\item{\code{fixed}, \code{start}}{Parameters to hold or to start from, as in \code{c(kappa = 1)}.
  A field's \code{range} serves for its \code{kappa}, and beside either, a Gaussian field's \code{sd}
  for its \code{sigma}.}
\item{\code{penalty}}{By default NIG and GAL fields are shrunk towards the Gaussian. \code{NULL}
  gives plain maximum likelihood.}
\item{\code{method}}{\code{"accelerated"}, or \code{"plain"} for the slower steps of Wallin and Bolin.}
\item{\code{chains}, \code{max_iterations}}{How many chains of Monte Carlo EM run, by default 2, and after
  how many iterations each gives up.}
\item{\code{workers}}{The number of local processes. The result does not depend on it.}
\item{\code{progress}}{Whether a long fit reports its progress.}
\item{\code{checkpoint}}{A file from which the same call resumes after an interrupt.}
}
}
\section{Several responses}{
With a list of formulas, such as \code{list(Pb ~ dist, Zn ~ dist)}, a row may lack any response. A term
that two formulas name is one term, on which the later response has a loading. By default each response
has a field of its own, and a loading on all earlier ones. Gaussian errors in one row are correlated, and
the printed fit names those that are not, as under \code{weights}. An option,
or \code{weights}, is one value for all, or a list or vector by the responses' names, as in
\code{family = list(n = poisson)}.

Predictions, residuals, validations and maps then need \code{response}. Those of the fitted rows are
for the rows that have that response, or under \code{na.exclude} have \code{NA} in the others.
\code{nobs} counts the values of all responses, and \code{sigma} has one for each. \code{anova},
\code{drop1}, \code{terms}, \code{model.frame}, \code{model.matrix} and emmeans refuse such a fit.
}
\value{
A list of class \code{pyspde_fit}. It is plain data: \code{saveRDS} keeps it whole, and Python's
\code{pyspde_ng.load} opens that file. It holds all of \code{data}, as a \code{glm} does.

The parameters are \code{kappa}, the inverse scale of distance; \code{sigma}, the scale of the
noise; for NIG and GAL noise the skewness \code{mu} and the shape \code{eta}, which is \code{Inf}
for a Gaussian field; \code{sigma_eps}, the scale of the measurement error; and the formula's terms.

Among its elements are:
\describe{
\item{\code{converged}, \code{message}}{Whether the estimates have settled, and if not, why.}
\item{\code{engine}, \code{penalty}}{What fitted the model, and any penalty that shaped the estimates.}
\item{\code{data}}{The rows and columns that were used.}
\item{\code{trace}}{The parameters at each iteration of each chain.}
\item{\code{log_likelihood}}{That of the transformed response. \code{logLik} has the response's own.}
\item{\code{candidates}}{The models that \code{\link{spde_auto}} tried.}
}
}
\seealso{\code{\link{summary.pyspde_fit}}, \code{\link{predict.pyspde_fit}},
\code{\link{anova.pyspde_fit}}, \code{\link{ranef.pyspde_fit}}, \code{\link{model.frame.pyspde_fit}},
\code{\link{spde_check}}, \code{\link{spde_compare}}, \code{\link{spde_auto}}}
\examples{
if (spde_available()) withAutoprint({
  set.seed(1)
  d <- data.frame(x = runif(80, 0, 10), y = runif(80, 0, 10), elev = runif(80, 0, 50))
  d$rain <- 10 + 2 * sin(d$x / 2) + cos(d$y / 2) + d$elev / 10 + rnorm(80, sd = 0.3)
  fit <- spde_fit(rain ~ elev, d, coords = c("x", "y"))
  summary(fit)
  update(fit, . ~ . - elev, transform = "sqrt")
})
}
