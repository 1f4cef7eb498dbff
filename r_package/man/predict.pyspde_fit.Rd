\name{predict.pyspde_fit}
\alias{predict.pyspde_fit}
\alias{fitted.pyspde_fit}
\alias{residuals.pyspde_fit}
\alias{augment.pyspde_fit}
\alias{simulate.pyspde_fit}
\alias{augment}
\title{Predictions, Residuals and Draws}
\description{They are on the response's original scale unless another is asked for, and need Python.
\code{augment} is the generic of the package generics, as in broom.}
\usage{
\method{predict}{pyspde_fit}(object, newdata = NULL, ..., se.fit = FALSE, interval = "none",
        level = 0.95)

\method{fitted}{pyspde_fit}(object, ...)

\method{residuals}{pyspde_fit}(object, type = "response", ..., scaled = FALSE)

\method{augment}{pyspde_fit}(x, newdata = NULL, ...)

\method{simulate}{pyspde_fit}(object, nsim = 1, seed = NULL, newdata = NULL, ...)
}
\arguments{
\item{object, x}{A fit.}
\item{newdata}{A data frame, tibble or sf table or, except in \code{augment}, a terra or stars
  raster with a layer for each covariate. It may be in any coordinate system that it states. By
  default the fitted rows.}
\item{...}{The options below, by name, and R's \code{re.form} and \code{weights}: see Details.}
\item{se.fit}{Whether to return the list of \code{fit} and \code{se.fit}, as \code{\link{predict.lm}} does.}
\item{interval, level}{\code{"confidence"} gives the matrix of \code{fit}, \code{lwr} and \code{upr} at
  that level, and \code{"prediction"} that of a new observation. The limits are quantiles of the
  predictive law, and need not be symmetric.}
\item{type}{Of residuals: \code{"response"}, \code{"pearson"} or \code{"quantile"}. Elsewhere
  \code{"response"} stands for \code{kind = "mean"}, and \code{"link"} for \code{kind = "link"}.}
\item{scaled}{Whether Pearson residuals are divided by the root of the dispersion, as in lme4.}
\item{nsim}{The number of draws.}
\item{seed}{For \code{simulate} and quantile residuals, one is by default drawn from R's generator.
  Predictions use a fixed seed, so a fit always predicts the same.}
}
\section{Options}{
\describe{
\item{\code{response}}{In a model of several responses, the name of the one to predict or draw.}
\item{\code{kind}}{\code{"field"}, the true value at a place; \code{"observation"}, which adds the
  measurement error; \code{"mean"}, the mean of such observations, which under a transform is more than
  the field; or \code{"link"}, on the scale of the link or the transform. A delta family also has
  \code{"presence"} and \code{"positive"}. The default is \code{"field"} in \code{predict} and
  \code{simulate}, and else \code{"mean"}.}
\item{\code{part}}{The name of one field or term, or \code{"trend"}, to take alone on the model's scale.}
\item{\code{without}}{The names of terms to leave out.}
\item{\code{quantiles}}{Probabilities, by default 0.05 and 0.95. Each adds a column such as \code{q0.05}.}
\item{\code{exceed}}{Thresholds. Each adds the probability of a larger value, such as \code{p_above_12}.}
\item{\code{outside}}{\code{"nan"} gives \code{NA} beyond the mesh. Otherwise a prediction fades to the
trend beyond a default mesh, and is an error far beyond it, or outside a mesh that you gave.}
\item{\code{uncertainty}}{Whether to add that of the parameters other than the coefficients.}
\item{\code{chains}, \code{sweeps}}{For a model that is not Gaussian: how many simulations run, and how many
  steps each takes. More of either lowers the Monte Carlo error.}
\item{\code{workers}}{The number of local processes. The result does not depend on it.}
\item{\code{progress}}{Whether a long run reports its progress.}
}
}
\details{
\code{re.form} is lme4's. \code{NULL} keeps all terms, \code{NA} or \code{~ 0} sets the fields and the
random terms to zero, and a formula such as \code{~ (1 | g) + field()} names those to keep. Smooths
and random walks are always kept. In \code{simulate} without \code{newdata}, \code{NULL} draws new
responses given the data, and \code{NA} is the default.

Where the fit has weights, a new observation needs one too, as does the mean under a transform. It
is the column of that name in \code{newdata}; or \code{weights}, as numbers or a one-sided formula;
or else 1, with a warning.

Pearson residuals are those of \code{glm} and lme4: the response less its mean, times the root of the
weight over the variance function. Under a transform they are on its scale. Quantile residuals are
Dunn and Smyth's, at one draw of the fields and random terms given the data. They are standard
normal under the model, with any family and noise, and are cut off at 7.9.

A row that is marked by \code{below} or \code{above} has no known value, so its response residual is
\code{NA}, and Pearson residuals are refused. Its quantile residual is drawn from beyond the limit.
A delta family has two links, so it refuses \code{type = "link"}: give \code{kind}, or \code{part}.
}
\value{
\code{predict} returns an object of the class of \code{newdata}, with its row names, geometry or
cells. The columns or layers are \code{mean}, \code{sd}, the quantiles, and \code{mc_error}, the
mean's Monte Carlo error. They are \code{NA} where a covariate is. With \code{se.fit} or
\code{interval}, a table gives named vectors and matrices, and a raster gives rasters.

\code{fitted} is the response's mean at the fitted rows, and \code{residuals} by default the response less
it, as named vectors. The field has seen those rows: \code{\link{spde_loo}} gives held-out residuals.

\code{augment} adds \code{.fitted}, \code{.se.fit}, the other columns with a dot before their
names and, without \code{newdata}, \code{.resid} to the table. There is no \code{.resid} where
\code{.fitted} is on another scale than the response.

\code{simulate} has \code{sim_1}, \code{sim_2} and so on. Without \code{newdata} each is a new
response at the fitted rows, from a new field. With \code{newdata} each is a joint draw there, given
the data.
}
\examples{
if (spde_available()) withAutoprint({
  set.seed(1)
  d <- data.frame(x = runif(80, 0, 10), y = runif(80, 0, 10), elev = runif(80, 0, 50))
  d$rain <- 10 + 2 * sin(d$x / 2) + cos(d$y / 2) + d$elev / 10 + rnorm(80, sd = 0.3)
  fit <- spde_fit(rain ~ elev, d)
  new <- data.frame(x = c(2, 8), y = 5, elev = 20, row.names = c("west", "east"))
  predict(fit, new, exceed = 12)
  predict(fit, new, interval = "prediction")
  simulate(fit, 3, newdata = new)
  head(augment(fit))
})
}
