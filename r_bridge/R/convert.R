# R's classed objects, taken apart into plain lists and put together from them.

take_apart <- function(x) {
  if (is.null(x)) {
    list(kind = "null")
  } else if (is_mesh(x)) {
    c(list(kind = "mesh"), mesh_arrays(x))
  } else if (isS4(x) && identical(attr(class(x), "package"), "Matrix")) {
    matrix_parts(x)
  } else if (inherits(x, c("sf", "sfc"))) {
    point_parts(x)
  } else if (is.data.frame(x)) {
    frame_parts(x)
  } else if (is.factor(x)) {
    if (anyNA(levels(x))) x <- factor(x, levels = stats::na.omit(levels(x)))
    list(kind = "factor", codes = as.double(x), levels = levels(x), ordered = is.ordered(x))
  } else if (inherits(x, "Date")) {
    list(kind = "date", days = floor(as.double(x)))
  } else if (inherits(x, "POSIXt")) {
    x <- as.POSIXct(x)
    list(kind = "time", seconds = as.double(x), zone = zone_of(x))
  } else if (inherits(x, "difftime")) {
    list(kind = "duration", seconds = as.double(x, units = "secs"))
  } else if (inherits(x, "integer64")) {
    stop("An integer64 has no Python counterpart. Convert it with as.double() or as.character().")
  } else if (is.list(x)) {
    list(kind = "list", items = lapply(unname(unclass(x)), take_apart), names = names(x))
  } else if (typeof(x) %in% c("logical", "integer", "double", "character")) {
    values <- as.vector(unclass(x))
    if (is.character(values)) values <- as_utf8(values)
    dim(values) <- dim(x)
    list(kind = "array", type = typeof(x), values = values, names = names(x))
  } else {
    stop(sprintf(
      "An R object of class %s has no Python counterpart. Pass a vector, matrix, list, data frame or mesh.",
      class(x)[1]
    ))
  }
}

# Unmarked text that is valid UTF-8 is taken as such, as it must be in the C locale.
as_utf8 <- function(text) {
  unmarked <- Encoding(text) == "unknown" & validUTF8(text)
  if (any(unmarked)) Encoding(text[unmarked]) <- "UTF-8"
  enc2utf8(text)
}

matrix_parts <- function(x) {
  loadNamespace("Matrix")
  if (!methods::is(x, "sparseMatrix")) {
    return(take_apart(methods::as(x, "matrix")))
  }
  x <- methods::as(methods::as(methods::as(x, "dMatrix"), "generalMatrix"), "CsparseMatrix")
  list(kind = "sparse", data = x@x, indices = x@i, indptr = x@p, shape = x@Dim)
}

frame_parts <- function(x) {
  list(
    kind = "frame",
    names = as_utf8(names(x)),
    columns = lapply(unname(as.list(x)), take_apart),
    rows = nrow(x),
    index = if (.row_names_info(x) > 0) attr(x, "row.names")
  )
}

point_parts <- function(x) {
  geometry <- sf::st_geometry(x)
  if (length(geometry) && !inherits(geometry, "sfc_POINT")) {
    stop(sprintf(
      "The geometry is %s, and only points are converted. Use sf::st_centroid() or sf::st_cast().",
      sub("sfc_", "", class(geometry)[1])
    ))
  }
  xy <- if (length(geometry)) sf::st_coordinates(geometry) else matrix(0, 0, 2)
  table <- if (inherits(x, "sf")) sf::st_drop_geometry(x) else data.frame(xy)[0]
  list(
    kind = "points",
    table = frame_parts(table),
    xy = matrix(as.double(xy[, 1:2]), ncol = 2),
    crs = crs_wkt(sf::st_crs(geometry))
  )
}

put_together <- function(parts) {
  switch(parts$kind,
    plain = parts$value,
    array = {
      values <- parts$values
      if (!is.null(parts$type)) storage.mode(values) <- parts$type
      values
    },
    named = stats::setNames(put_together(parts$values), parts$names),
    list = stats::setNames(lapply(parts$items, put_together), parts$names),
    factor = structure(
      as.integer(parts$codes),
      levels = parts$levels, class = c(if (parts$ordered) "ordered", "factor")
    ),
    date = .Date(parts$days),
    time = .POSIXct(parts$seconds, parts$zone),
    duration = .difftime(parts$seconds, "secs"),
    sparse = sparse_matrix(parts),
    frame = structure(
      lapply(parts$columns, put_together),
      names = parts$names,
      row.names = if (is.null(parts$index)) .set_row_names(parts$rows) else parts$index,
      class = "data.frame"
    ),
    points = point_table(put_together(parts$table), parts$xy, parts$crs)
  )
}

sparse_matrix <- function(parts) {
  Matrix::sparseMatrix(
    i = parts$indices, p = parts$indptr, x = parts$data, dims = parts$shape, index1 = FALSE
  )
}

point_table <- function(table, xy, crs) {
  points <- lapply(seq_len(nrow(xy)), function(i) sf::st_point(xy[i, ]))
  name <- utils::tail(make.unique(c(names(table), "geometry")), 1)
  table[[name]] <- sf::st_sfc(points, crs = sf::st_crs(if (is.null(crs)) NA else crs))
  sf::st_sf(table, sf_column_name = name)
}

# An empty zone stands for the session's. Python knows zones by name alone, and takes "" for UTC.
zone_of <- function(times) {
  # Sys.timezone() comes last, since it runs a program that complains where systemd is absent.
  names <- c(attr(times, "tzone")[1], Sys.getenv("TZ"), Sys.readlink("/etc/localtime"))
  zone <- sub("^:?(.*/zoneinfo/)?", "", c(names[!is.na(names) & nzchar(names)], "")[1])
  if (!nzchar(zone)) zone <- suppressWarnings(Sys.timezone())
  if (zone %in% OlsonNames()) return(zone)
  if (!is.na(zone)) warning("The time zone ", zone, " is none of OlsonNames(), so its times are in UTC.")
  ""
}
