\name{anova.pyspde_fit}
\alias{anova.pyspde_fit}
\alias{drop1.pyspde_fit}
\title{Tests of Terms and of Nested Fits}
\description{\code{anova} of one fit tests its fixed terms in turn, and of several tests each against
the next smaller. \code{drop1} tests each fixed term beside all the others.}
\usage{
\method{anova}{pyspde_fit}(object, ..., test = "Chisq")

\method{drop1}{pyspde_fit}(object, scope, test = "none", k = 2, ...)
}
\arguments{
\item{object}{A fit.}
\item{...}{For \code{anova}, further fits of the same rows, best on the same mesh.}
\item{test}{\code{"LRT"}; \code{"Wald"}, which needs no further fit; \code{"Chisq"}, for the first where
  there is a likelihood and else the second; or \code{"none"}.}
\item{scope}{A formula or the labels of the terms to test. By default those that are in no interaction.}
\item{k}{What AIC charges for a parameter.}
}
\details{
A likelihood ratio needs the native engine, Gaussian noise and errors, and no priors. The smaller
model is fitted to the same rows on the same mesh, with the term's coefficients at zero. For a delta
family those of both parts are.

Any other fit, such as one with NIG or GAL noise, gets Wald tests from \code{vcov}. Those are of
coefficients alone: \code{\link{spde_compare}} compares noises and fields.

As in lme4, the test of a variance, which lies at the edge of its range, is conservative. A warning
says if the covariates, the families or the meshes of two fits are not nested. Their random terms are
not checked.
}
\value{A table of class \code{anova}, with chi-squared statistics.}
\examples{
if (spde_available()) withAutoprint({
  set.seed(1)
  d <- data.frame(x = runif(80, 0, 10), y = runif(80, 0, 10), elev = runif(80, 0, 50))
  d$rain <- 10 + 2 * sin(d$x / 2) + cos(d$y / 2) + d$elev / 10 + rnorm(80, sd = 0.3)
  fit <- spde_fit(rain ~ elev + I(elev^2), d)
  drop1(fit, test = "Chisq")
  anova(fit, update(fit, . ~ elev, mesh = spde_mesh(fit)))
})
}
