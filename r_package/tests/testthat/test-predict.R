test_that("predictions keep row names and rows with NA, and survive saving", {
  fit <- the_fit()
  new <- stations[c(9, 3, 5), ]
  expect_warning(got <- predict(fit, new, exceed = 12), class = "pyspde_data_warning")
  expect_identical(rownames(got), c("9", "3", "5"))
  expect_identical(is.na(got$p_above_12), c(FALSE, TRUE, FALSE))
  expect_equal(got$mean[-2], unname(fitted(fit)[c("9", "5")]))
  expect_identical(predict(saved_and_read(nig_fit()), new[-2, ]), predict(nig_fit(), new[-2, ]))
})

test_that("the response's scale can be asked for, and the parameters' uncertainty be added", {
  fit <- elev_fit()
  plain <- predict(fit, type = "response")
  expect_identical(plain, predict(fit))
  expect_gt(mean(predict(fit, uncertainty = TRUE)$sd), mean(plain$sd))
})

test_that("the outlier of row 50 is reported as row 50", {
  expect_named(which.max(residuals(the_fit())), "50")
})

test_that("na.exclude gives a result for every row", {
  fit <- suppressWarnings(update(the_fit(), na.action = na.exclude))
  expect_identical(which(is.na(residuals(fit))), c(`3` = 3L))
  expect_identical(fitted(fit)[-3], fitted(the_fit()))
  expect_identical(augment(fit)[names(stations)], stations)
  expect_identical(which(is.na(simulate(fit)$sim_1)), 3L)
})

test_that("augment keeps every column as it was", {
  got <- augment(the_fit())
  expect_identical(got[names(stations)], complete)
  expect_equal(got$.fitted + got$.resid, complete$rain)
  expect_identical(augment(the_fit(), complete[4:5, ])$.fitted, got$.fitted[4:5])
})

test_that("simulate repeats under set.seed, and given newdata follows the predictions", {
  fit <- the_fit()
  draws <- withr::with_seed(2, simulate(fit, 2))
  expect_identical(dimnames(draws), list(rownames(complete), c("sim_1", "sim_2")))
  expect_identical(withr::with_seed(2, simulate(fit, 2)), draws)
  expect_false(identical(draws$sim_1, draws$sim_2))
  new <- complete[5:7, ]
  expected <- predict(fit, new)
  error <- rowMeans(simulate(fit, 400, seed = 1, newdata = new)) - expected$mean
  expect_lt(max(abs(error) / expected$sd), 4 / sqrt(400))
})

test_that("a tibble gives tibbles", {
  skip_if_not_installed("tibble")
  fit <- spde_fit(rain ~ elev, tibble::as_tibble(complete), mesh = the_mesh())
  for (result in list(predict(fit), augment(fit), tidy(fit), glance(fit), simulate(fit))) {
    expect_s3_class(result, "tbl_df")
  }
  expect_equal(predict(fit)$mean, predict(elev_fit())$mean)
})

test_that("an sf table gives an sf table, in its own system", {
  skip_if_not_installed("sf")
  sites <- sf::st_as_sf(complete, coords = c("x", "y"), crs = 32632)
  fit <- spde_fit(rain ~ elev, sites, mesh = the_mesh())
  new <- sf::st_transform(sites[4:6, ], 4326)
  got <- predict(fit, new)
  expect_identical(sf::st_geometry(got), sf::st_geometry(new))
  expect_identical(rownames(got), rownames(new))
  expect_equal(got$mean, predict(elev_fit(), complete[4:6, ])$mean, tolerance = 1e-5)
  expect_s3_class(augment(fit), "sf")
})

test_that("under a transform, fitted values are the mean of the response", {
  skip_without_python()
  fit <- spde_fit(rain ~ elev, complete, spatial = FALSE, transform = "log")
  expected <- predict(fit)$mean * exp(sigma(fit)^2 / 2)
  expect_equal(unname(fitted(fit)), expected)
  expect_equal(unname(residuals(fit)), complete$rain - expected)
  expect_equal(augment(fit)$.fitted, expected)
  expect_equal(predict(fit, type = "response")$mean, expected)
  expect_equal(predict(fit, kind = "mean")$mean, expected)
  expect_null(augment(fit, part = "trend")[[".resid"]])
})
