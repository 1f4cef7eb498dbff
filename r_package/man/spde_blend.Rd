\name{spde_blend}
\alias{spde_blend}
\alias{augment.pyspde_blend}
\alias{coef.pyspde_blend}
\alias{fitted.pyspde_blend}
\alias{nobs.pyspde_blend}
\alias{plot.pyspde_blend}
\alias{predict.pyspde_blend}
\alias{print.pyspde_blend}
\alias{residuals.pyspde_blend}
\alias{simulate.pyspde_blend}
\alias{summary.pyspde_blend}
\alias{update.pyspde_blend}
\title{Mix Several Models}
\description{Mixes the predictive distributions of the models that \code{\link{spde_auto}} tries, with
the weights that score best at held-out sites. That usually predicts better than any one of them.}
\usage{
spde_blend(formula, data, coords = NULL, newdata = NULL, ..., seed = NULL,
           na.action = getOption("na.action"), subset = NULL, weights = NULL)
}
\arguments{
\item{formula, data, coords, newdata, seed, na.action, subset, weights}{As for
  \code{\link{spde_auto}}.}
\item{...}{The options below, and those of \code{\link{spde_fit}}, which hold for all members but the
  forests.}
}
\section{Options}{
\describe{
\item{\code{forest}}{Whether to add quantile forests. They need the Python package scikit-learn.}
\item{\code{budget}, \code{checkpoint}, \code{workers}, \code{progress}}{As for \code{\link{spde_auto}}.}
}
}
\value{A list of class \code{pyspde_blend}. Its data frame \code{weights} has each member's weight,
\code{members} has each but the forests as a fit, and \code{candidates} all that were tried.

\code{predict}, \code{simulate}, \code{fitted}, \code{augment} and \code{plot} work as for a fit, and
so do \code{\link{spde_check}}, \code{\link{spde_compare}}, \code{\link{spde_total}} and the functions
on their pages. A prediction is of the response's mean, or of a new observation. A blend has no
coefficients, terms or link of its own. In its validation, each row's weights and parameters are
chosen without that row.}
\examples{
if (spde_available()) withAutoprint({
  set.seed(1)
  d <- data.frame(x = runif(40, 0, 10), y = runif(40, 0, 10), elev = runif(40, 0, 50))
  d$rain <- 10 + 2 * sin(d$x / 2) + cos(d$y / 2) + d$elev / 10 + rnorm(40, sd = 0.3)
  blend <- spde_blend(rain ~ elev, d, alpha = 2, anisotropic = FALSE, workers = 1)
  blend
})
}
