\name{spde_to_inla}
\alias{spde_to_inla}
\title{A Fit as Matrices for INLA}
\description{
The mesh, the matrix A, and the means and sparse precisions of the latent vector, in the classes of
fmesher and Matrix. That vector has the nodes of each term in turn, and then the coefficients that are
not held. Other parameters are at their estimates.
}
\usage{
spde_to_inla(fit, draws = 0, ..., seed = NULL)
}
\arguments{
\item{fit}{From \code{\link{spde_fit}} or \code{\link{spde_from_inla}}.}
\item{draws}{With NIG or GAL noise the vector is Gaussian only given the mixing variances V. It is
  described at their posterior mean, which understates its spread, and at so many draws of them,
  whose mixture is the posterior.}
\item{...}{The option below, by name.}
\item{seed}{By default it is drawn from R's generator.}
}
\section{Options}{
\describe{
\item{\code{sweeps}}{The number of steps in the simulation of V. More gives a steadier result.}
}
}
\value{
A list.
\item{mesh}{The mesh, or a named list where the fields' meshes differ.}
\item{term}{The name of each entry's term or coefficient.}
\item{A, offset}{\code{A} times the vector, plus \code{offset}, is the linear predictor at the fitted
  rows. A delta family has two in turn for each.}
\item{mean, Q}{The posterior mean and precision, as \code{inla.qsample} takes them.}
\item{prior_mean, prior_Q}{Those before the data. A term's block of \code{prior_Q} serves as the
  \code{Cmatrix} of INLA's model \code{generic0}.}
\item{ratio}{V over its prior mean.}
\item{draws}{For each draw, a list of the last five.}
\item{to_nodes}{Takes the vector to a field's values at its nodes. It is the identity unless alpha is
  not even.}
}
\examples{
if (spde_available() && requireNamespace("Matrix", quietly = TRUE)) withAutoprint({
  set.seed(1)
  d <- data.frame(x = runif(80, 0, 10), y = runif(80, 0, 10))
  d$rain <- 10 + 2 * sin(d$x / 2) + cos(d$y / 2) + rnorm(80, sd = 0.3)
  parts <- spde_to_inla(spde_fit(rain ~ 1, d))
  own <- parts$term == "field"
  dim(parts$prior_Q[own, own])
})
}
