\name{spde_auto}
\alias{spde_auto}
\title{Choose a Model}
\description{Tries models of the data within a time budget, and returns the one that it chooses.}
\usage{
spde_auto(formula, data, coords = NULL, newdata = NULL, ..., seed = NULL,
          na.action = getOption("na.action"))
}
\arguments{
\item{formula, data, coords, seed, na.action}{As for \code{\link{spde_fit}}.}
\item{newdata}{The points or raster that will be predicted, if they are known.}
\item{...}{Options of Python's \code{pyspde_ng.auto}, by name, such as \code{budget}, in seconds
  and by default 120, and \code{progress}.}
}
\value{A fit, as from \code{\link{spde_fit}}. Its data frame \code{candidates} has the models that
were tried.}
\examples{
if (spde_available()) withAutoprint({
  set.seed(1)
  d <- data.frame(x = runif(80, 0, 10), y = runif(80, 0, 10), elev = runif(80, 0, 50))
  d$rain <- 10 + 2 * sin(d$x / 2) + cos(d$y / 2) + d$elev / 10 + rnorm(80, sd = 0.3)
  fit <- spde_auto(rain ~ elev, d, budget = 1)
  fit$candidates
})
}
