\name{spde_mesh}
\alias{spde_mesh}
\alias{print.pyspde_mesh}
\alias{plot.pyspde_mesh}
\title{Make a Mesh}
\description{Triangulates the region of the sites finely, and a ring around it coarsely. Lengths
that are left out are chosen from the data.}
\usage{
spde_mesh(data, coords = NULL, ...)

\method{plot}{pyspde_mesh}(x, ..., add = FALSE, xlab = "x", ylab = "y", asp = 1)
}
\arguments{
\item{data}{The sites: a data frame, a tibble, an sf table or a matrix of two columns. An fmesher
  mesh is returned as it is. A fit gives its mesh, or a list of its fields' meshes if they differ.}
\item{coords}{As for \code{\link{spde_fit}}.}
\item{...}{The options below, by name. For \code{plot}, graphical parameters; \code{col}, \code{lty} and
  \code{lwd} style the edges.}
\item{x}{A mesh.}
\item{add}{Whether to draw on the current plot.}
\item{xlab, ylab, asp}{As for \code{\link{plot.default}}.}
}
\section{Options}{
\describe{
\item{\code{max_edge}, \code{offset}}{The longest edge and the margin, each as \code{c(inner, outer)}.}
\item{\code{cutoff}}{Sites closer than this share a node.}
\item{\code{min_angle}}{The smallest angle in degrees, by default 21.}
\item{\code{boundary}, \code{holes}}{The inner region, and parts that get no triangles: sf polygons, or matrices of
  corners.}
\item{\code{hull}}{Without a boundary: \code{"convex"}, \code{"nonconvex"}, or the radius of the narrowest
  bay to follow.}
\item{\code{barrier}}{Land that correlation must go round, as polygons; or \code{"outside"} for all
  beyond the boundary.}
\item{\code{crs}}{The mesh's coordinate system; or \code{"auto"} or \code{"sphere"}, with lengths in km.}
\item{\code{engine}}{\code{"builtin"}; \code{"fmesher"}, which Python calls through rpy2; or \code{"auto"}.}
\item{\code{timeout}}{The seconds that fmesher may take.}
\item{\code{max_nodes}}{A larger mesh is refused.}
}
}
\value{An \code{fm_mesh_2d}, which fmesher and INLA can use. Making it needs neither. Its
element \code{barrier} has the numbers of the triangles on a barrier, and can be set on any mesh.
A fit on a line takes its nodes as a vector, or an \code{fm_mesh_1d}.}
\examples{
if (spde_available()) withAutoprint({
  set.seed(1)
  d <- data.frame(x = runif(80, 0, 10), y = runif(80, 0, 10), elev = runif(80, 0, 50))
  d$rain <- 10 + 2 * sin(d$x / 2) + cos(d$y / 2) + d$elev / 10 + rnorm(80, sd = 0.3)
  mesh <- spde_mesh(d, max_edge = c(1, 4), cutoff = 0.5)
  mesh
  plot(mesh)
  points(d$x, d$y, pch = 16)
})
}
