\name{spde_check}
\alias{spde_check}
\alias{spde_loo}
\alias{spde_cross_validate}
\title{Check a Fit}
\description{
\code{spde_check} prints a line for each check, such as of convergence, the mesh and coverage, with the
next step where it fails. \code{spde_loo} predicts each site from all the others, and
\code{spde_cross_validate} each fold from the other folds.
}
\usage{
spde_check(fit, ...)

spde_loo(fit, ...)

spde_cross_validate(fit, folds = 10, ..., seed = NULL)
}
\arguments{
\item{fit}{From \code{\link{spde_fit}}, \code{\link{spde_auto}} or \code{\link{spde_blend}}.}
\item{folds}{The number of random folds, or a label for each fitted row.}
\item{...}{The options below, by name. \code{spde_check} takes \code{seed} and \code{workers} alone.}
\item{seed}{For folds, one is by default drawn from R's generator. Otherwise the default is 0.}
}
\section{Options}{
\describe{
\item{\code{by}}{What is left out together: \code{"site"}, \code{"time"}, a column, or a label for
  each row. For \code{spde_loo} the default is \code{"site"}, and \code{"row"} leaves a site's other
  rows in. For folds, \code{"future"} forecasts each of the last times from those before it.}
\item{\code{response}}{In a model of several responses, the name of the one to score.}
\item{\code{hold_out}}{With several responses: \code{"all"}, the default, leaves out all those of a site,
  as at a new place. \code{"response"} leaves the others in, as where only they were measured.}
\item{\code{blocks}}{Keeps squares of this side, in the mesh's units, in one fold.}
\item{\code{refit}}{Whether to estimate the parameters again without each fold.}
\item{\code{chains}, \code{sweeps}}{For a model that is not Gaussian: how many simulations run, and how many
  steps each takes. More of either lowers the Monte Carlo error.}
\item{\code{workers}}{The number of local processes. The result does not depend on it.}
\item{\code{progress}}{Whether a long run reports its progress.}
}
}
\value{
\code{spde_check} returns, invisibly, a data frame with \code{ok}, \code{finding} and \code{advice}.

\code{spde_loo} returns a table of the data's class and row names. It has the prediction's
\code{mean} and \code{sd}; \code{resid}, the prediction less the observation, which is the opposite
of \code{residuals}' sign; \code{pit}, the predicted probability of a lower value; scores such as
\code{crps}; and \code{reliable}, which is false where the row's result should not be trusted.
\code{spde_cross_validate} has the same but for \code{reliable}. \code{\link{plot.pyspde_fit}} draws
either, as \code{validation}.
}
\examples{
if (spde_available()) withAutoprint({
  set.seed(1)
  d <- data.frame(x = runif(80, 0, 10), y = runif(80, 0, 10), elev = runif(80, 0, 50))
  d$rain <- 10 + 2 * sin(d$x / 2) + cos(d$y / 2) + d$elev / 10 + rnorm(80, sd = 0.3)
  fit <- spde_fit(rain ~ elev, d)
  spde_check(fit)
  head(spde_loo(fit))
})
}
