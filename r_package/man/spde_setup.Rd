\name{spde_setup}
\alias{spde_setup}
\alias{spde_available}
\title{Set Up Python}
\description{
\code{spde_setup} installs pyspde-ng, and what it needs from pip's index, in a virtual environment
under \code{tools::R_user_dir("pyspdeng")}. Call it once, and again after upgrading this package:
it replaces that environment.

The Python in use is the one that the environment variable \env{RETICULATE_PYTHON} names; else that
of \code{spde_setup}; else \command{python3} or \command{python} on the path, whichever runs and is
3.11 or later.
}
\usage{
spde_setup(source = NULL, python = NULL)

spde_available()
}
\arguments{
\item{source}{A clone of pyspde-ng, or its wheel. By default the clone that this package was
  installed from, or else the working directory.}
\item{python}{A Python 3.11 or later to make the environment with. By default one on the path.}
}
\value{\code{spde_setup} returns the new Python's path, invisibly. \code{spde_available} says
whether the Python in use has a release of pyspde-ng that suits this package.}
\examples{
spde_available()
\dontrun{
spde_setup()
}
}
