\name{spde_nongaussianity}
\alias{spde_nongaussianity}
\alias{print.pyspde_nongaussianity}
\title{Test Whether a Non-Gaussian Field Is Worth Fitting}
\description{
Asks, from a Gaussian fit alone, whether the likelihood would rise with a small step towards heavy
tails or skewness. Outlying measurements make it rise too, so after a small p-value try both
\code{noise = "nig"} and \code{error = "t"}.
}
\usage{
spde_nongaussianity(fit, ...)

\method{print}{pyspde_nongaussianity}(x, ...)
}
\arguments{
\item{fit}{A fit with Gaussian noise and Gaussian errors.}
\item{x}{The test.}
\item{...}{The options below, by name. \code{print} takes none.}
}
\section{Options}{
\describe{
\item{\code{simulations}}{How many data sets are simulated to find the p-values, by default 499.}
\item{\code{part}}{The name of the field or term to test. By default the first that could take other noise.}
\item{\code{seed}}{By default 0.}
}
}
\value{
A list, which prints its verdict in words.
\item{p_value}{Of heavy tails and skewness together. At 0.01 or less, a non-Gaussian field is worth fitting.}
\item{statistic, skewness}{The evidence of each, in standard deviations of what a Gaussian field would give.}
\item{p_tails, p_skewness}{The p-value of each alone.}
\item{local}{A data frame of the nodes, with each one's share of \code{statistic}.}
}
\examples{
if (spde_available()) withAutoprint({
  set.seed(1)
  d <- data.frame(x = runif(80, 0, 10), y = runif(80, 0, 10))
  d$rain <- 2 * sin(d$x / 2) + 8 * exp(-(d$x - 5)^2 - (d$y - 5)^2) + rnorm(80, sd = 0.3)
  spde_nongaussianity(spde_fit(rain ~ 1, d), simulations = 99)
})
}
