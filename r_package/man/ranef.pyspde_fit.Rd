\name{ranef.pyspde_fit}
\alias{ranef.pyspde_fit}
\alias{fixef.pyspde_fit}
\alias{ranef}
\alias{fixef}
\title{Fixed and Random Effects}
\description{The generics are those of nlme and lme4. \code{fixef} gives the formula's coefficients, and
\code{ranef} the mean, given the data, of each level of a group, step of a series and region. For a
field or a spline, use \code{predict} with \code{part}.}
\usage{
\method{ranef}{pyspde_fit}(object, ..., condVar = TRUE, response = NULL)

\method{fixef}{pyspde_fit}(object, ...)
}
\arguments{
\item{object}{A fit.}
\item{...}{For \code{ranef}, the options below, by name.}
\item{response}{In a model of several responses, the name of one. A shared term's effects are
  multiplied by its loading.}
\item{condVar}{Whether to add the standard deviations.}
}
\section{Options}{
\describe{
\item{\code{uncertainty}, \code{seed}, \code{chains}, \code{sweeps}, \code{workers}}{As for \code{\link{predict.pyspde_fit}}.}
}
}
\value{\code{ranef} returns a list with a data frame for each group, as lme4 does: a row for each
level, and a column for each coefficient. Its attribute \code{"sd"} has the standard deviations, which
as in glmmTMB include the uncertainty of the fixed effects. \code{tidy(fit, effects = "ran_vals")} has
the same as one table, with intervals.}
\examples{
if (spde_available()) withAutoprint({
  fit <- spde_fit(weight ~ Time + (Time | Chick), ChickWeight, spatial = FALSE)
  fixef(fit)
  head(ranef(fit)$Chick)
})
}
