\name{predict.pyspde_fit}
\alias{predict.pyspde_fit}
\alias{fitted.pyspde_fit}
\alias{residuals.pyspde_fit}
\alias{augment.pyspde_fit}
\alias{simulate.pyspde_fit}
\alias{augment}
\title{Predictions, Residuals and Draws}
\description{All are on the response's original scale, and need Python. \code{augment} is the
generic of the package generics, as in broom.}
\usage{
\method{predict}{pyspde_fit}(object, newdata = NULL, ...)

\method{fitted}{pyspde_fit}(object, ...)

\method{residuals}{pyspde_fit}(object, ...)

\method{augment}{pyspde_fit}(x, newdata = NULL, ...)

\method{simulate}{pyspde_fit}(object, nsim = 1, seed = NULL, newdata = NULL, ...)
}
\arguments{
\item{object, x}{A fit.}
\item{newdata}{A data frame, tibble or sf table or, except in \code{augment}, a terra or stars
  raster with a layer for each covariate. It may be in any coordinate system that it states. By
  default the fitted rows.}
\item{...}{Options of Python's \code{Fit.predict}, or for \code{simulate} with \code{newdata} of
  \code{Fit.sample}, by name. \code{kind} is \code{"field"}, the true value at a place;
  \code{"observation"}, which adds the measurement error; \code{"mean"}, the mean of such
  observations, which under a transform is more than the field; or for counts \code{"link"}.
  \code{type = "response"} stands for \code{"mean"}, and \code{type = "link"} for \code{"link"}.
  The default is \code{"field"} in \code{predict} and \code{simulate}, and else \code{"mean"}.
  \code{quantiles} are by default 0.05 and 0.95. Each threshold in \code{exceed} adds the
  probability of exceeding it. \code{part} names one field or term, or \code{"trend"}, to
  predict alone, and \code{without} names terms to leave out.
  \code{uncertainty = TRUE} adds that of the estimated parameters.
  \code{outside = "nan"} gives \code{NA} beyond the mesh, in place of an error.}
\item{nsim}{The number of draws.}
\item{seed}{For \code{simulate}, one is by default drawn from R's generator. Predictions use a
  fixed seed, so a fit always predicts the same.}
}
\value{
\code{predict} returns an object of the class of \code{newdata}, with its row names, geometry or
cells. The columns or layers are \code{mean}, \code{sd}, the quantiles, and \code{mc_error}, the
mean's Monte Carlo error. They are \code{NA} where a covariate is.

\code{fitted} is the response's mean at the fitted rows, and \code{residuals} the response less it, as named
vectors. The field has seen those rows: \code{\link{spde_loo}} gives held-out residuals.

\code{augment} adds \code{.fitted}, \code{.se.fit}, the other columns with a dot before their
names and, without \code{newdata}, \code{.resid} to the table. There is no \code{.resid} where
\code{.fitted} is on another scale than the response.

\code{simulate} has \code{sim_1}, \code{sim_2} and so on. Without \code{newdata} each is a new
response at the fitted rows, from a new field. With \code{newdata} each is a joint draw there, given
the data.
}
\examples{
if (spde_available()) withAutoprint({
  set.seed(1)
  d <- data.frame(x = runif(80, 0, 10), y = runif(80, 0, 10), elev = runif(80, 0, 50))
  d$rain <- 10 + 2 * sin(d$x / 2) + cos(d$y / 2) + d$elev / 10 + rnorm(80, sd = 0.3)
  fit <- spde_fit(rain ~ elev, d)
  new <- data.frame(x = c(2, 8), y = 5, elev = 20, row.names = c("west", "east"))
  predict(fit, new, exceed = 12)
  simulate(fit, 3, newdata = new)
  head(augment(fit))
})
}
