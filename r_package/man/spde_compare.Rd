\name{spde_compare}
\alias{spde_compare}
\title{Compare Fits by Cross-Validation}
\description{Scores fits of the same rows on the same folds, on the response's original scale.}
\usage{spde_compare(..., seed = NULL)}
\arguments{
\item{...}{Fits or blends, or a list of them, and then the options below, by name.}
\item{seed}{By default one is drawn from R's generator.}
}
\section{Options}{
\describe{
\item{\code{folds}}{Their number, by default 10; a label for each fitted row; or \code{"loo"} to leave
  out one site at a time.}
\item{\code{blocks}}{Keeps squares of this side, in the mesh's units, in one fold.}
\item{\code{by}}{What else is kept together: \code{"site"}, \code{"time"}, a column, or a label for
  each row. \code{"future"} forecasts each of the last times from those before it.}
\item{\code{refit}}{Whether to estimate the parameters again without each fold.}
\item{\code{response}}{In a model of several responses, the name of the one to score.}
\item{\code{hold_out}}{With several responses: \code{"all"}, the default, leaves out all those of a site,
  as at a new place. \code{"response"} leaves the others in, as where only they were measured.}
\item{\code{baseline}}{The name of the fit that the others are set against. By default the first.}
\item{\code{chains}, \code{sweeps}}{For a model that is not Gaussian: how many simulations run, and how many
  steps each takes. More of either lowers the Monte Carlo error.}
\item{\code{workers}}{The number of local processes. The result does not depend on it.}
\item{\code{progress}}{Whether a long run reports its progress.}
}
}
\value{
A data frame with a row for each fit. Lower is better in \code{mae}, \code{log_score} and
\code{crps}, the continuous ranked probability score. \code{crps_diff} and \code{crps_diff_se} are
the paired difference from the first fit, and its standard error. \code{var_std_resid} and
\code{coverage90} are near 1 and 0.9 if the uncertainty is right. \code{note} says why a score is
\code{NA}.
}
\seealso{\code{\link{spde_loo}} for each row's scores.}
\examples{
if (spde_available()) withAutoprint({
  set.seed(1)
  d <- data.frame(x = runif(80, 0, 10), y = runif(80, 0, 10), elev = runif(80, 0, 50))
  d$rain <- 10 + 2 * sin(d$x / 2) + cos(d$y / 2) + d$elev / 10 + rnorm(80, sd = 0.3)
  fit <- spde_fit(rain ~ elev, d)
  spde_compare(elev = fit, flat = update(fit, . ~ 1), folds = 5)
})
}
