\name{plot.pyspde_fit}
\alias{plot.pyspde_fit}
\title{Plot a Fit}
\description{The data, the trace, the mesh and the terms are drawn with base graphics, and of those only
the terms need Python. Python draws the others, which fill the current panel as an image.}
\usage{
\method{plot}{pyspde_fit}(x, what = c("data", "trace", "mesh"), replicate = NULL, ...,
     part = NULL, response = NULL)
}
\arguments{
\item{x}{A fit.}
\item{what}{One of the plots below.}
\item{replicate}{The replicate that is drawn. By default the first.}
\item{...}{Graphical parameters of base graphics, or for Python's plots those of matplotlib, such as
  \code{cmap}, \code{vmin} and \code{color}; and the options below.}
\item{part}{The field whose mesh is drawn, by default the first; or the term that a map is of. For
  \code{"terms"}, the names of those to draw.}
\item{response}{In a model of several responses, the name of one. Without it, \code{"data"} draws each.
  The trace, the mesh and the jumps take none.}
}
\section{Plots}{
\describe{
\item{\code{"data"}}{The response at the sites.}
\item{\code{"trace"}}{Each chain's path for each parameter.}
\item{\code{"mesh"}}{A field's mesh.}
\item{\code{"terms"}}{Each smooth, series and group's effect, with its interval.}
\item{\code{"map"}}{A prediction.}
\item{\code{"difference"}}{A prediction less that of another fit.}
\item{\code{"excursion"}}{The region that exceeds a level. It takes \code{newdata}, \code{above} and the
  other options of \code{\link{spde_excursion}}.}
\item{\code{"total"}}{Totals or averages with their intervals, as for an index over the years.}
\item{\code{"jumps"}}{Where a NIG or GAL field has a sharp peak or pit.}
\item{\code{"pit"}}{The histogram of held-out rows' probabilities, which is flat if the uncertainty is right.}
\item{\code{"qq"}}{Held-out errors against normal quantiles.}
\item{\code{"residual_sd"}}{A map of where held-out predictions miss by most.}
}
}
\section{Options}{
\describe{
\item{\code{newdata}}{The cells of a map or a difference, as from \code{\link{spde_grid}}, with any
  covariates. The options of \code{predict} may come with it. A model with no covariates needs none.}
\item{\code{layer}}{What they show: \code{"mean"}, \code{"sd"} or another column of the prediction.}
\item{\code{without}}{The terms that a map leaves out. By default the effects of groups.}
\item{\code{other}}{The fit that a difference subtracts.}
\item{\code{column}}{For \code{"data"}: a column to show in place of the response.}
\item{\code{time}}{The step of a field in time that is drawn.}
\item{\code{outline}}{Polygons to draw, outside which a map is blank.}
\item{\code{units}}{Text for the colour bar.}
\item{\code{scale}}{Of the colours: \code{"linear"}, \code{"sqrt"}, \code{"log"} or \code{"quantile"}.}
\item{\code{parameter}}{For \code{"trace"}: the one to draw.}
\item{\code{validation}}{A result of \code{\link{spde_cross_validate}} or \code{\link{spde_loo}}. By default
  ten folds are made.}
\item{\code{total}}{A result of \code{\link{spde_total}} or \code{\link{spde_average}}.}
\item{\code{bins}}{The number of bars of \code{"pit"}.}
\item{\code{standardised}, \code{neighbours}}{For \code{"residual_sd"}: whether each residual is divided by its
  sd, and how many make a cell's value.}
\item{\code{jumps}}{A result of \code{\link{spde_jumps}}. By default it is computed.}
\item{\code{level}}{For \code{"terms"}: that of the intervals, by default 0.9.}
\item{\code{uncertainty}, \code{seed}, \code{sweeps}, \code{workers}}{For \code{"terms"}: as for \code{predict}.}
}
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
  plot(fit, "map", newdata = transform(spde_grid(fit, cells = 40), elev = 25))
})
}
