\name{spde_from_inla}
\alias{spde_from_inla}
\title{Fit the Model of an INLA Result}
\description{
Reads the data, mesh, terms, family and priors from a result of \code{inla} or of inlabru's
\code{bru}, and fits that model here, at the posterior mode. \code{\link{spde_nongaussianity}} then
says whether heavy tails are worth trying, and \code{update(fit, noise = "nig")} tries them.
}
\usage{
spde_from_inla(result, coords = NULL, terms = NULL, ..., seed = NULL)
}
\arguments{
\item{result}{What \code{inla} or \code{bru} returned. A variable that its formula took from the
  workspace, as the SPDE object often is, must still be there.}
\item{coords}{The names that new rows will have for the coordinates, which are read from the matrix
  A. By default those of any variables that hold them, or else \code{x} and \code{y}.}
\item{terms}{A named list of terms to use in place of INLA's, by the first argument of \code{f}, as in
  \code{list("inla.group(depth)" = ~ s(depth))}. An empty string drops the term.}
\item{...}{Options of \code{\link{spde_fit}}, such as \code{noise}. \code{priors} and \code{fixed}
  add to INLA's, or replace those of the same parameters.}
\item{seed}{As for \code{\link{spde_fit}}.}
}
\details{
It takes Matern fields, with weights, replicates, or groups that are independent or an AR(1); the
models \code{linear}, \code{iid}, \code{ar1}, \code{ou}, \code{rw1}, \code{rw2} and \code{bym2}; and
one of the families \code{gaussian}, \code{lognormal}, \code{T}, \code{poisson}, \code{nbinomial},
\code{binomial}, \code{gamma}, \code{beta} and \code{tweedie}. Anything else is refused by name. Rows
that INLA only predicted are left out.

Penalised-complexity priors, normal priors and held values carry over. Any other prior, such as
INLA's default \code{loggamma}, is dropped and named in a warning.
}
\value{
A fit, as from \code{\link{spde_fit}}. Its terms have INLA's names, so the \dQuote{Range for s} is
\code{s.range} in \code{summary(fit, form = "matern")}.
}
\seealso{\code{\link{spde_to_inla}}, \code{\link{spde_compare}}}
\examples{
\dontrun{
gaussian <- spde_from_inla(result, coords = c("lon", "lat"))
spde_nongaussianity(gaussian)
spde_compare(gaussian, nig = update(gaussian, noise = "nig"))
}
}
