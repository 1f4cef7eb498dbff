\name{model.frame.pyspde_fit}
\alias{model.frame.pyspde_fit}
\alias{model.matrix.pyspde_fit}
\alias{terms.pyspde_fit}
\alias{family.pyspde_fit}
\alias{weights.pyspde_fit}
\title{The Parts of a Model, and Marginal Means}
\description{As in lme4, \code{terms} and \code{model.matrix} are of the fixed part, and
\code{model.frame} has the variables of all parts. Only \code{model.matrix} needs Python.}
\usage{
\method{model.frame}{pyspde_fit}(formula, ..., fixed.only = FALSE)

\method{model.matrix}{pyspde_fit}(object, data = NULL, ..., model = NULL)

\method{terms}{pyspde_fit}(x, ...)

\method{family}{pyspde_fit}(object, ..., response = NULL)

\method{weights}{pyspde_fit}(object, ..., response = NULL)
}
\arguments{
\item{formula, object, x}{A fit.}
\item{fixed.only}{Whether to leave out the coordinates and the variables of random terms.
  \code{formula(fit)} takes it too.}
\item{data}{A data frame. By default the fitted rows.}
\item{model}{The part of a delta family: \code{"presence"} or \code{"positive"}, or 1 or 2.}
\item{response}{In a model of several responses, the name of one. \code{formula(fit)} takes it too, and
  without it gives a list. The other functions here refuse such a model.}
\item{...}{Refused, unless they change nothing.}
}
\value{
What they return for \code{\link{glm}}. The columns of \code{model.matrix} are those of
\code{\link{fixef.pyspde_fit}}, by the same names. They include the straight line of a smooth, whose
\code{assign} is \code{NA}. Under a transform the family is \code{gaussian}, as it is for
\code{lm(log(y) ~ x)}. A fit with neither weights nor trials has \code{NULL} weights.
}
\section{Marginal means}{
The package emmeans takes a fit, with any noise. Its means are of the trend, the smooths and the random
walks, with the fields and the other random terms at zero, and its tests are asymptotic. It undoes the
link or the transform at \code{type = "response"}. For a delta family, give it \code{model}.
}
\examples{
if (spde_available()) withAutoprint({
  fit <- spde_fit(breaks ~ wool + tension, warpbreaks, family = poisson, spatial = FALSE)
  family(fit)
  head(model.matrix(fit), 3)
  if (requireNamespace("emmeans")) emmeans::emmeans(fit, ~tension, type = "response")
})
}
