# Each cell must have the prediction of its own centre and covariates.
expect_cells <- function(fit, cells, got) {
  expected <- suppressWarnings(predict(fit, cells), "pyspde_data_warning")$mean
  expect_gt(length(unique(expected)), 5)
  expect_equal(as.vector(got), expected)
}

terra_raster <- function() {
  skip_if_not_installed("terra")
  terra::rast(nrows = 3, ncols = 4, xmin = 0, xmax = 10, ymin = 1, ymax = 9, crs = "",
              names = "elev", vals = c(1:4, NA, 6:12))
}

stars_raster <- function(...) {
  skip_if_not_installed("stars")
  cells <- expand.grid(x = c(1, 3, 5, 7), y = c(2, 5, 8), ...)
  stars::st_as_stars(cbind(cells, elev = replace(seq_len(nrow(cells)), 5, NA)), dims = names(cells))
}

test_that("a terra raster with a factor layer gives a terra raster", {
  elev <- terra_raster()
  soil <- terra::rast(elev, vals = rep(1:2, 6))
  levels(soil) <- data.frame(id = 1:2, soil = c("clay", "sand"))
  raster <- c(elev, soil)
  names(raster) <- c("elev", "soil")
  got <- predict(the_fit(), raster)
  expect_true(terra::compareGeom(got, raster))
  cells <- terra::as.data.frame(raster, xy = TRUE, na.rm = FALSE)
  expect_cells(the_fit(), cells, terra::values(got[["mean"]]))
  expect_named(simulate(the_fit(), 2, newdata = raster), c("sim_1", "sim_2"))
})

test_that("a raster with no values serves a model with no covariates", {
  raster <- terra::rast(terra_raster())
  fit <- update(elev_fit(), . ~ 1)
  cells <- as.data.frame(terra::xyFromCell(raster, 1:12))
  expect_cells(fit, cells, terra::values(predict(fit, raster)[["mean"]]))
})

test_that("a raster gives covariates at the nodes, also after the fit is saved", {
  raster <- terra_raster()
  names(raster) <- "rough"
  fit <- suppressWarnings(update(elev_fit(), varying = list(sigma = ~rough), node_data = raster))
  expect_true("sigma:rough" %in% names(coef(fit)))
  expect_equal(coef(suppressWarnings(update(saved_and_read(fit)))), coef(fit))
})

test_that("a stars raster gives a stars raster, in any order of its dimensions", {
  raster <- stars_raster()
  for (each in list(raster, aperm(raster, 2:1))) {
    got <- predict(elev_fit(), each)
    expect_equal(stars::st_dimensions(got), stars::st_dimensions(each))
    expect_cells(elev_fit(), as.data.frame(each), got$mean)
  }
})

test_that("a curvilinear stars raster is predicted at its cells' centres", {
  raster <- stars_raster()
  x <- outer(1:4, 1:3, function(i, j) 2 * i + j / 3)
  y <- outer(1:4, 1:3, function(i, j) 3 * j - i / 3)
  bent <- stars::st_as_stars(raster, curvilinear = list(x = x, y = y), crs = sf::NA_crs_)
  cells <- data.frame(x = c(x), y = c(y), elev = c(raster$elev))
  expect_cells(elev_fit(), cells, predict(elev_fit(), bent)$mean)
})

test_that("a third dimension of dates names the replicates", {
  days <- as.Date("2020-01-01") + 0:1
  raster <- stars_raster(day = days)
  d <- transform(complete, day = rep_len(days, 79))
  fit <- spde_fit(rain ~ elev, d, mesh = the_mesh(), replicate = "day")
  expect_cells(fit, as.data.frame(raster, center = c(TRUE, TRUE, FALSE)), predict(fit, raster)$mean)
})
