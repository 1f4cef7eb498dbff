\name{spde_jumps}
\alias{spde_jumps}
\alias{spde_outliers}
\title{Jumps of a Field, and Outlying Measurements}
\description{\code{spde_jumps} finds where a NIG or GAL term has a sharp peak or pit.
\code{spde_outliers} finds the rows that a fit with \code{error = "t"} or \code{"nig"} explains by a
large measurement error.}
\usage{
spde_jumps(fit, ...)

spde_outliers(fit, ...)
}
\arguments{
\item{fit}{From \code{\link{spde_fit}}.}
\item{...}{The options below, by name.}
}
\section{Options}{
\describe{
\item{\code{part}}{The term whose jumps are found. By default the first that is not Gaussian.}
\item{\code{response}}{In a model of several responses, the name of the one to examine.}
\item{\code{sweeps}}{The number of steps in each of two simulations.}
\item{\code{seed}}{By default 0.}
\item{\code{workers}}{The number of local processes. The result does not depend on it.}
}
}
\value{
\code{spde_jumps} has a row for each node, with its place and \code{ratio}: the variance of its noise,
as a multiple of the usual one.

\code{spde_outliers} has the data's class and row names. \code{inflation} is the expected factor on
the error's variance, and \code{probability} the chance that it is among the model's largest 1\%. A
row is an \code{outlier} where that is above a half.
}
\examples{
if (spde_available()) withAutoprint({
  set.seed(1)
  d <- data.frame(x = runif(80, 0, 10), y = runif(80, 0, 10), elev = runif(80, 0, 50))
  d$rain <- 10 + 2 * sin(d$x / 2) + cos(d$y / 2) + d$elev / 10 + rnorm(80, sd = 0.3)
  d$rain[7] <- d$rain[7] + 5
  held <- c(range = 10, sd = 2, sigma_eps = 0.3, eta_eps = 3, Intercept = 10, elev = 0.1)
  fit <- spde_fit(rain ~ elev, d, error = "t", fixed = held)
  subset(spde_outliers(fit, sweeps = 8), outlier)
})
}
