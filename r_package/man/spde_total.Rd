\name{spde_total}
\alias{spde_total}
\alias{spde_excursion}
\title{Totals, and regions that exceed a level}
\description{\code{spde_total} sums the response's mean times the area over cells, as for a mass or a
survey's index. \code{spde_excursion} finds the region that exceeds a level everywhere at once. Both
come from joint draws.}
\usage{
spde_total(fit, newdata, ...)
spde_excursion(fit, newdata, above, ...)
}
\arguments{
\item{fit}{A result of \code{\link{spde_fit}}.}
\item{newdata}{The cells, as for \code{\link{predict.pyspde_fit}}.}
\item{above}{The level, on the response's scale.}
\item{...}{\code{area}: for a total, a column of the cells' areas, or one number. A raster knows its
  own, in square km. \code{by}: the columns that split a total, or one that splits the regions.
  \code{probability}: that of the whole region, by default 0.9. \code{n}: the number of draws. Also
  \code{kind}, \code{without} and \code{uncertainty}, as for \code{predict}.}
}
\value{For a total, a data frame with the columns of \code{by}, \code{mean}, \code{sd} and quantiles.
For a region, an object like \code{newdata}, with each point's own probability \code{p}, the
\code{joint} one of it and all likelier points, and whether it is \code{inside}.}
\examples{
if (spde_available()) {
  cells <- data.frame(year = rep(1:4, 10), catch = rgamma(40, 3))
  fit <- spde_fit(catch ~ factor(year), cells, family = "gamma", spatial = FALSE)
  spde_total(fit, cells, area = 4, by = "year")
}
}
