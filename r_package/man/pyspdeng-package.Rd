\name{pyspdeng-package}
\alias{pyspdeng-package}
\alias{pyspdeng}
\docType{package}
\title{Gaussian and Non-Gaussian Matern Fields for Station Data}
\description{
Fits spatial fields to data at scattered sites, compares models by cross-validation, and predicts
at points and on rasters. Start at \code{\link{spde_fit}} or \code{vignette("pyspdeng")}.

The Python package pyspde-ng does the computing, in a process that starts at the first call that
needs it and ends with R. \code{\link{spde_setup}} installs it. The first fit after that compiles
its kernels, which takes about half a minute. An interrupt ends the process and its workers, and
the next call starts another.
}
\section{Conditions}{
Every error has class \code{pyspde_error}, and every warning \code{pyspde_warning}.
\describe{
\item{\code{pyspde_input_error}}{An argument or the data cannot be used. Two kinds are
  \code{pyspde_missing_column} and \code{pyspde_outside_mesh}.}
\item{\code{pyspde_setup_error}}{There is no usable Python.}
\item{\code{pyspde_python_error}}{Python failed for another reason. Any traceback is in the
  condition's element \code{traceback}.}
\item{\code{pyspde_data_warning}}{Rows were dropped, or the data do not suit the model.}
\item{\code{pyspde_convergence_warning}}{An estimate has not settled, or is at a limit.}
\item{\code{pyspde_moment_warning}}{The predictive law has no mean or no variance.}
\item{\code{pyspde_progress}}{A message on the progress of a long run. Under knitr these lines go to
  the console, and not into the document.}
}
}
\references{
Wallin, J. and Bolin, D. Non-Gaussian Matern fields with an application to precipitation modeling.
}
