\name{spde_total}
\alias{spde_total}
\alias{spde_excursion}
\alias{spde_average}
\alias{spde_grid}
\title{Averages, Totals, and Regions that Exceed a Level}
\description{\code{spde_total} sums the response's mean times the area over cells, as for a mass or a
survey's index, and \code{spde_average} averages over them. \code{spde_excursion} finds the region
that exceeds a level everywhere at once. All come from joint draws. \code{spde_grid} makes regular
cells over the sites, to which any covariates are then added.}
\usage{
spde_total(fit, newdata, ..., n = NULL)
spde_average(fit, newdata, ..., n = NULL)
spde_excursion(fit, newdata, above, ..., n = NULL)
spde_grid(fit, ...)
}
\arguments{
\item{fit}{A result of \code{\link{spde_fit}}.}
\item{newdata}{The cells, as for \code{\link{predict.pyspde_fit}}. The average of a model with no
  covariates also takes polygons.}
\item{above}{The level, on the response's scale.}
\item{...}{The options below, by name; and \code{type} and \code{re.form}, as for \code{predict}.}
\item{n}{The number of joint draws.}
}
\section{Options}{
\describe{
\item{\code{response}}{In a model of several responses, the name of the one to report.}
\item{\code{area}}{For a total: the name of a column of the cells' areas, or one number. A raster knows
  its own, in square km.}
\item{\code{weights}}{For an average: the name of a column of the cells' weights.}
\item{\code{by}}{What gets a result of its own: the name of a column. A total or an average also takes
  sf polygons, and a total several columns.}
\item{\code{probability}}{That of the whole region, by default 0.9.}
\item{\code{kind}}{As for \code{predict}. The default is \code{"mean"} for a total, and else \code{"field"}.}
\item{\code{part}, \code{without}, \code{quantiles}, \code{exceed}, \code{outside}, \code{uncertainty}}{As for \code{predict}.}
\item{\code{seed}, \code{chains}, \code{sweeps}, \code{workers}, \code{progress}}{As for \code{predict}.}
\item{\code{cells}}{For a grid: the number along its longer side.}
\item{\code{outline}}{For a grid: polygons to cover in place of the sites.}
}
}
\value{For a total or an average, a data frame with the columns of \code{by}, \code{mean}, \code{sd} and quantiles.
For a region, an object like \code{newdata}, with each point's own probability \code{p}, the
\code{joint} one of it and all likelier points, and whether it is \code{inside}. For a grid, a table of
the cells' centres, which is an sf table if the data were one.}
\seealso{\code{\link{plot.pyspde_fit}} draws totals and regions.}
\examples{
if (spde_available()) {
  cells <- data.frame(year = rep(1:4, 10), catch = rgamma(40, 3))
  fit <- spde_fit(catch ~ factor(year), cells, family = "gamma", spatial = FALSE)
  index <- spde_total(fit, cells, area = 4, by = "year")
  plot(fit, "total", total = index)
}
}
