\name{read_pyspde}
\alias{read_pyspde}
\alias{to_pyspde}
\alias{from_pyspde}
\title{Exchange Fits and Tables with Python}
\description{
\code{read_pyspde} opens a fit that Python or R saved. Unlike \code{readRDS}, it refuses other files
and newer formats. It needs no Python.

The other two are for calling pyspde-ng through reticulate, which reaches all of its functions.
They keep \code{NA} and row names, which reticulate's own conversion can lose.
}
\usage{
read_pyspde(path)

to_pyspde(x)

from_pyspde(x)
}
\arguments{
\item{path}{An \file{.rds} file.}
\item{x}{For \code{to_pyspde} a data frame, sf table, mesh or fit. For \code{from_pyspde} a Python
  table, grid, array, mesh or fit.}
}
\value{A fit; a Python object; an R object.}
\examples{
if (spde_available()) withAutoprint({
  set.seed(1)
  d <- data.frame(x = runif(80, 0, 10), y = runif(80, 0, 10), elev = runif(80, 0, 50))
  d$rain <- 10 + 2 * sin(d$x / 2) + cos(d$y / 2) + d$elev / 10 + rnorm(80, sd = 0.3)
  path <- tempfile(fileext = ".rds")
  saveRDS(spde_fit(rain ~ elev, d), path)
  fit <- read_pyspde(path)
  fit
})
\dontrun{
# With RETICULATE_PYTHON set.
from_pyspde(to_pyspde(fit)$predict(to_pyspde(d)))
}
}
