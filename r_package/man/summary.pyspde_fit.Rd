\name{summary.pyspde_fit}
\alias{summary.pyspde_fit}
\alias{print.pyspde_fit}
\alias{print.summary.pyspde_fit}
\alias{coef.pyspde_fit}
\alias{confint.pyspde_fit}
\alias{vcov.pyspde_fit}
\alias{nobs.pyspde_fit}
\alias{sigma.pyspde_fit}
\alias{logLik.pyspde_fit}
\alias{formula.pyspde_fit}
\alias{tidy.pyspde_fit}
\alias{glance.pyspde_fit}
\alias{tidy}
\alias{glance}
\title{Estimates and Their Uncertainty}
\description{These read the fit, and need no Python unless a range, an sd or the levels'
effects are asked for. \code{tidy} and
\code{glance} are the generics of the package generics, as in broom.}
\usage{
\method{summary}{pyspde_fit}(object, ..., form = "spde")

\method{coef}{pyspde_fit}(object, ...)

\method{confint}{pyspde_fit}(object, parm, level = 0.95, ...)

\method{vcov}{pyspde_fit}(object, ...)

\method{nobs}{pyspde_fit}(object, ...)

\method{sigma}{pyspde_fit}(object, ...)

\method{logLik}{pyspde_fit}(object, ...)

\method{tidy}{pyspde_fit}(x, conf.int = FALSE, conf.level = 0.95, ..., exponentiate = FALSE,
     effects = NULL)

\method{glance}{pyspde_fit}(x, ...)
}
\arguments{
\item{object, x}{A fit.}
\item{form}{\code{"matern"} gives each field's range and standard deviation, and \code{"paper"}
  the parameters of Wallin and Bolin.}
\item{parm}{Names or positions of parameters. By default all. Those of
  \code{form = "matern"}, such as \code{"range"}, may be named too.}
\item{level, conf.level}{The intervals' level.}
\item{conf.int}{Whether to add the intervals. With \code{effects} the default is to add them.}
\item{effects}{As in sdmTMB, where it comes second, as it may here. \code{"fixed"} gives the
  coefficients; \code{"ran_pars"} the other parameters, with each field's range and sd; and
  \code{"ran_vals"} each level's effect, with its \code{group_name} and \code{level_ids}. By default
  the rows are those of \code{coef}.}
\item{exponentiate}{Whether to give the exponentials of the formula's coefficients and of their
  limits, such as odds ratios. Standard errors and the other parameters stay as they are.}
\item{...}{Refused, unless they change nothing, as \code{REML = FALSE}.}
}
\details{
Intervals are Wald intervals that include the Monte Carlo error, and for positive parameters are
symmetric in the logarithm. The fit holds those at 95\%. Those at another level are derived from
them, which is approximate for a parameter that is bounded on both sides, such as \code{alpha}.
\code{vcov} is on the scale of \code{coef}, by the delta method. For a fit by INLA it has the
covariances among the coefficients, and among the other parameters; those between the two are \code{NA}.
\code{sigma} is \code{sigma_eps}.

\code{logLik}, and so \code{AIC} and \code{BIC}, exist for Gaussian fits. They are of the response
on its own scale, so they compare transforms, while the fit's element \code{log_likelihood} lacks the
Jacobian of \code{"sqrt"} and \code{"log"}. Zeros have no density under \code{"sqrt"}: then
\code{logLik} warns and \code{glance} has \code{NA}. \code{\link{spde_compare}} compares any fits.
}
\value{
\code{summary} has the data frame \code{parameters}. \code{tidy} has a row for each parameter, and
\code{glance} one row, as tibbles if the data were one. The others return what they do for
\code{\link{lm}}.
}
\examples{
if (spde_available()) withAutoprint({
  set.seed(1)
  d <- data.frame(x = runif(80, 0, 10), y = runif(80, 0, 10), elev = runif(80, 0, 50))
  d$rain <- 10 + 2 * sin(d$x / 2) + cos(d$y / 2) + d$elev / 10 + rnorm(80, sd = 0.3)
  fit <- spde_fit(rain ~ elev, d)
  summary(fit, form = "matern")
  confint(fit, "elev", level = 0.9)
  AIC(fit, lm(rain ~ elev, d))
  tidy(fit)
  glance(fit)
})
}
