\name{plot.pyspde_fit}
\alias{plot.pyspde_fit}
\title{Plot a Fit}
\description{Draws with base graphics. Only \code{"terms"} needs Python. For a map of the predictions, plot the
raster that \code{\link{predict.pyspde_fit}} returns.}
\usage{
\method{plot}{pyspde_fit}(x, what = c("data", "trace", "mesh"), replicate = NULL, ...,
     part = NULL)
}
\arguments{
\item{x}{A fit.}
\item{what}{The response at the sites, each chain's path for each parameter, or the mesh. Or
  \code{"terms"}: each smooth, series and group's effect, with its interval.}
\item{replicate}{The replicate whose data are drawn. By default the first.}
\item{...}{Graphical parameters. For \code{"terms"} also the intervals' \code{level}, by default 0.9,
  and \code{uncertainty}, \code{seed} and \code{sweeps} as for \code{predict}.}
\item{part}{The field whose mesh is drawn. By default the first. For \code{"terms"}, the names of
  those to draw.}
}
\value{\code{x}, invisibly; or for \code{"terms"}, a list of the tables that were drawn.}
\examples{
if (spde_available()) withAutoprint({
  set.seed(1)
  d <- data.frame(x = runif(80, 0, 10), y = runif(80, 0, 10), elev = runif(80, 0, 50))
  d$rain <- 10 + 2 * sin(d$x / 2) + cos(d$y / 2) + d$elev / 10 + rnorm(80, sd = 0.3)
  fit <- spde_fit(rain ~ elev, d)
  plot(fit)
  plot(fit, "mesh")
})
}
