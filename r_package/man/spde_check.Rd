\name{spde_check}
\alias{spde_check}
\alias{spde_loo}
\title{Check a Fit}
\description{
\code{spde_check} prints a line for each check, such as of convergence, the mesh and coverage, with the
next step where it fails. \code{spde_loo} predicts each row from all the others.
}
\usage{
spde_check(fit, ...)

spde_loo(fit, ...)
}
\arguments{
\item{fit}{From \code{\link{spde_fit}} or \code{\link{spde_auto}}.}
\item{...}{Options of Python's \code{Fit.check} or \code{Fit.loo}, by name. Both take
  \code{seed}, by default 0, and \code{workers}. For the second, \code{by} names a column of the
  data whose equal values are left out together. By default the rows of one site are.}
}
\value{
\code{spde_check} returns, invisibly, a data frame with \code{ok}, \code{finding} and \code{advice}.

\code{spde_loo} returns a table of the data's class and row names. It has the prediction's
\code{mean} and \code{sd}; \code{resid}, the prediction less the observation, which is the opposite
of \code{residuals}' sign; \code{pit}, the predicted probability of a lower value; scores such as
\code{crps}; and \code{reliable}, which is false where the row's result should not be trusted.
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
