# Results in the class, and under the row names, of the table that they answer.

# `values` has a row for each row of `template`, or each cell of a raster.
like <- function(values, template) {
  if (is_raster(template)) return(like_raster(values, template))
  if (inherits(template, "SpatVector")) return(terra::vect(like(values, as_table(template))))
  if (inherits(template, "Spatial")) return(sf::as_Spatial(like(values, as_table(template))))
  if (inherits(template, "sfc")) template <- as_table(template)
  if (!is.data.frame(template)) return(values)
  values <- like_tibble(values, template)
  if (inherits(template, "sf")) {
    geometry <- attr(template, "sf_column")
    values[[geometry]] <- template[[geometry]]
    values <- sf::st_as_sf(values, sf_column_name = geometry)
  }
  if (inherits(template, "tbl_df")) return(values)
  structure(values, row.names = .row_names_info(template, 0L))
}

like_tibble <- function(table, template) {
  if (inherits(template, "tbl_df")) tibble::as_tibble(table) else table
}

rows_of <- function(table, rows) {
  # The methods that keep a subclass whole are there only when its package is loaded.
  if (inherits(table, "sf")) loadNamespace("sf")
  if (inherits(table, "tbl_df")) loadNamespace("tibble")
  table[rows, , drop = FALSE]
}

# The table that a fit was given. One from Python has only the rows and columns that it used.
given_data <- function(fit) {
  if (is.null(fit[["input"]])) pyspde_data(fit) else fit$input$data
}

# The rows that results are given for: those fitted, and under na.exclude the others too.
reported_data <- function(fit) {
  dropped <- fit[["na.action"]]
  if (inherits(dropped, "omit")) rows_of(given_data(fit), -unclass(dropped)) else given_data(fit)
}

# From a row for each fitted row, to one for each of reported_data().
padded <- function(values, fit) {
  rows <- stats::naresid(fit[["na.action"]], seq_len(nrow(values)))
  values[rows, , drop = FALSE]
}
