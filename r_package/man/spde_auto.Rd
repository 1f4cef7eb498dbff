\name{spde_auto}
\alias{spde_auto}
\title{Choose a Model}
\description{Tries transforms and families; smooths, shrinkage and interactions of the formula's
covariates; anisotropy, more fields, varying variances and heavy tails. It scores each model on the
same held-out sites, and takes a richer one only if it clearly beats the simpler ones.}
\usage{
spde_auto(formula, data, coords = NULL, newdata = NULL, ..., seed = NULL,
          na.action = getOption("na.action"), subset = NULL, weights = NULL)
}
\arguments{
\item{formula, data, coords, seed, na.action, subset, weights}{As for \code{\link{spde_fit}}.}
\item{newdata}{The points or raster that will be predicted, if they are known. Held-out sites then
  lie about as far from the data as these do.}
\item{...}{The options below, and those of \code{\link{spde_fit}}. What is given is not chosen, so
  \code{transform = NULL} rules transforms out.}
}
\section{Options}{
\describe{
\item{\code{budget}}{The time in seconds. By default the work is limited by the size of the data, and
  not by the clock.}
\item{\code{checkpoint}}{A folder that keeps each candidate as it is done. The same call resumes.}
\item{\code{workers}}{The number of local processes that fit candidates.}
\item{\code{progress}}{Whether a long run reports its progress.}
}
}
\value{A fit, as from \code{\link{spde_fit}}. Its data frame \code{candidates} has a row for each
model that was tried, with its \code{crps} and the \code{arguments} that give it. A seed repeats the
choice, unless a \code{budget} runs out.}
\seealso{\code{\link{spde_blend}} mixes the candidates.}
\examples{
if (spde_available()) withAutoprint({
  set.seed(1)
  d <- data.frame(x = runif(80, 0, 10), y = runif(80, 0, 10), elev = runif(80, 0, 50))
  d$rain <- 10 + 2 * sin(d$x / 2) + cos(d$y / 2) + d$elev / 10 + rnorm(80, sd = 0.3)
  fit <- spde_auto(rain ~ elev, d, budget = 2, workers = 1)
  fit$candidates[c("model", "crps", "note")]
})
}
