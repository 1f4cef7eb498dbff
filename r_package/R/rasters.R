# terra and stars rasters as plain grids, and results in the shape of a raster.

is_raster <- function(x) inherits(x, c("SpatRaster", "stars"))

# `axes` has each dimension's values, and `layers` a row a cell, both with the fastest dimension
# first. `centres` has each cell's x and y where the axes do not give them.
new_grid <- function(axes, layers, crs, centres = NULL) {
  axes <- lapply(axes, function(values) pyspde_zoned(data.frame(values = values)))
  crs <- if (!is.na(crs) && nzchar(crs)) crs
  structure(list(axes = axes, layers = layers, centres = centres, crs = crs), class = "pyspde_grid")
}

as_grid <- function(x) {
  if (inherits(x, "stars")) return(stars_as_grid(x))
  axes <- list(x = terra::xFromCol(x, seq_len(ncol(x))), y = terra::yFromRow(x, seq_len(nrow(x))))
  new_grid(axes, if (terra::hasValues(x)) terra::values(x, dataframe = TRUE), terra::crs(x))
}

# In memory, with x and y first, and with any bands as attributes.
arranged_stars <- function(x) {
  x <- stars::st_as_stars(x)
  plane <- attr(stars::st_dimensions(x), "raster")$dimensions
  if (length(plane) != 2 || anyNA(plane)) {
    pyspde_stop("The stars object is no raster. Convert it with sf::st_as_sf().")
  }
  if (length(x) == 1 && "band" %in% names(dim(x))) x <- split(x, "band")
  order <- union(plane, names(dim(x)))
  if (identical(order, names(dim(x)))) x else aperm(x, order)
}

stars_as_grid <- function(x) {
  x <- arranged_stars(x)
  sizes <- dim(x)
  raster <- attr(stars::st_dimensions(x), "raster")
  along <- function(name, center) stars::st_get_dimension_values(x, name, center = center)
  centres <- NULL
  if (raster$curvilinear || any(raster$affine != 0)) {
    plane <- list(.column = seq_len(sizes[1]), .row = seq_len(sizes[2]))
    centres <- sf::st_coordinates(x)[seq_len(prod(sizes[1:2])), 1:2]
    names(centres) <- c("x", "y")
  } else {
    plane <- list(x = along(names(sizes)[1], TRUE), y = along(names(sizes)[2], TRUE))
  }
  others <- sapply(names(sizes)[-(1:2)], along, center = FALSE, simplify = FALSE)
  layers <- lapply(unclass(x), function(layer) {
    dim(layer) <- NULL
    layer
  })
  new_grid(c(plane, others), if (length(layers)) list2DF(layers), sf::st_crs(x)$wkt, centres)
}

# `cells` has a column a layer, and its rows in the order of as_grid().
like_raster <- function(cells, template) {
  if (inherits(template, "SpatRaster")) {
    result <- terra::setValues(terra::rast(template, nlyrs = ncol(cells)), as.matrix(cells))
    names(result) <- names(cells)
    return(result)
  }
  arranged <- arranged_stars(template)
  layers <- lapply(cells, array, dim = dim(arranged))
  result <- stars::st_as_stars(layers, dimensions = stars::st_dimensions(arranged))
  order <- intersect(names(dim(template)), names(dim(result)))
  if (identical(order, names(dim(result)))) result else aperm(result, order)
}
