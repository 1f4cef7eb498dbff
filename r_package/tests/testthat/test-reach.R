test_that("a grid has the cells of a map, and their average is that of the predictions", {
  fit <- elev_fit()
  cells <- transform(spde_grid(fit, cells = 8), elev = 20)
  expect_named(cells, c("x", "y", "elev"))
  cells$side <- ifelse(cells$x < 5, "west", "east")
  found <- spde_average(fit, cells, by = "side")
  expected <- tapply(predict(fit, cells)$mean, cells$side, mean)[found$side]
  expect_lt(max(abs(found$mean - expected) / found$sd), 4 / sqrt(1000))
  expect_identical(spde_mesh(fit)$loc, the_mesh()$loc)
})

test_that("cross-validation has a row for each fitted row, and compare's score", {
  table <- spde_cross_validate(the_fit(), 4, seed = 1)
  expect_identical(rownames(table), rownames(complete))
  expect_equal(mean(table$crps), spde_compare(the_fit(), folds = 4, seed = 1)$crps)
})

test_that("jumps are at the nodes, and the outlier is found by its row's name", {
  expect_equal(as.matrix(spde_jumps(nig_fit(), sweeps = 4)[c("x", "y")]), the_mesh()$loc[, 1:2],
               ignore_attr = TRUE)
  held <- c(coef(elev_fit())[-3], sigma_eps = 0.3, eta_eps = 4)
  table <- spde_outliers(update(elev_fit(), error = "t", fixed = held), sweeps = 8)
  expect_identical(rownames(table)[which.max(table$inflation)], "50")
})

# The share of an image's pixels that have more red than blue.
red_share <- function(draw) {
  withr::local_pdf(NULL, width = 3, height = 3)
  grDevices::dev.control("enable")
  force(draw)
  drawn <- unlist(lapply(recordPlot()[[1]], function(step) as.list(step[[2]])), recursive = FALSE)
  pixels <- as.integer(Find(function(x) inherits(x, "nativeRaster"), drawn))
  mean(bitwAnd(pixels, 255L) > bitwAnd(bitwShiftR(pixels, 16L), 255L))
}

test_that("Python's figures reach R's device, with their options", {
  fit <- elev_fit()
  withr::local_pdf(NULL)
  cells <- transform(spde_grid(fit, cells = 8), elev = 20)
  expect_gt(red_share(plot(fit, "map", newdata = cells, exceed = 12, layer = "p_above_12", cmap = "Reds")), 0.2)
  refused(plot(fit, "map"), "spde_grid")
  refused(plot(fit, "excursion", newdata = cells), "`above`")
  refused(plot(fit, "nothing"), '"pit"')
})

test_that("totals are drawn, and a region shrinks as its level rises", {
  fit <- elev_fit()
  cells <- transform(spde_grid(fit, cells = 8), elev = 20, band = x %/% 3)
  total <- spde_total(fit, cells, area = 1, by = "band", n = 100)
  expect_gt(red_share(plot(fit, "total", total = total, color = "red")), 0.005)
  region <- function(above) red_share(plot(fit, "excursion", newdata = cells, above = above, n = 200))
  expect_gt(region(5), region(20) + 0.2)
})
