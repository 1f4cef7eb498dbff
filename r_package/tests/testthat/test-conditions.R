test_that("errors have Python's classes and R's words", {
  fit <- the_fit()
  expect_error(spde_fit(rain ~ height, stations), "height", class = "pyspde_missing_column")
  expect_error(spde_fit(rain ~ 1, stations, c("x", "y", "elev")),
               'coords = c\\("lon", "lat"\\).* coords = "t"', class = "pyspde_input_error")
  expect_error(spde_fit(rain ~ 1, stations, anisotropic = "yes"), "TRUE or FALSE")
  expect_error(simulate(fit, 0), "nsim = 0", class = "pyspde_error")
  far <- transform(complete[1, ], x = 500)
  error <- expect_error(predict(fit, far), class = "pyspde_outside_mesh")
  expect_identical(conditionCall(error)[[3]], quote(far))
})

test_that("beyond a default mesh a prediction fades to the trend", {
  skip_without_python()
  fit <- spde_fit(rain ~ 1, complete, fixed = c(range = 4), engine = "native")
  beyond <- data.frame(x = 30, y = 5)
  expect_equal(predict(fit, beyond)$mean, coef(fit)[["Intercept"]], tolerance = 1e-3)
  expect_true(is.na(predict(fit, beyond, outside = "nan")$mean))
})

test_that("a misspelt option is refused, with the right one", {
  fit <- the_fit()
  expect_error(update(fit, max.iterations = 5), "mean max_iterations", class = "pyspde_input_error")
  expect_error(predict(fit, exced = 1), "mean exceed", class = "pyspde_input_error")
  expect_error(spde_mesh(stations, max.edge = 1), "mean max_edge", class = "pyspde_input_error")
})

test_that("what cannot go to Python is refused in R", {
  without_python()
  refused(spde_fit(rain ~ 1), "`data`")
  refused(spde_fit(rain ~ 1, "stations.csv"), "Give a data frame")
  refused(spde_fit(rain ~ 1, stations, NULL, "nig"), "no name")
  refused(spde_fit(rain ~ 1, stations, node_data = sin), "`node_data` is of class function")
  refused(spde_fit(rain ~ 1, stations, na.action = na.pass), "na.exclude")
  refused(spde_fit(rain ~ 1, stations, subset = elev > 500), "keeps no row")
  refused(spde_fit(rain ~ 1, stations, family = binomial("cauchit")), "cauchit link")
  refused(spde_loo(lm(rain ~ 1, stations)), "class lm")
  refused(spde_compare(a = lm(rain ~ 1, stations)), "class lm")
})

test_that("a missing Python, and a wrong source to install from, are errors of setup", {
  without_python()
  expect_false(spde_available())
  expect_error(spde_mesh(stations), "RETICULATE_PYTHON names", class = "pyspde_setup_error")
  expect_error(spde_setup("pyspde-ng"), "path of a clone", class = "pyspde_setup_error")
})

test_that("a python3 that does not run is passed over", {
  skip_without_python()
  skip_on_os("windows")
  real <- pyspdeng:::chosen_python()
  folder <- withr::local_tempdir()
  writeLines(c("#!/bin/sh", "exit 49"), file.path(folder, "python3"))
  file.symlink(real, file.path(folder, "python"))
  Sys.chmod(file.path(folder, "python3"))
  withr::local_envvar(RETICULATE_PYTHON = NA, R_USER_DATA_DIR = folder)
  withr::local_path(folder)
  expect_identical(basename(pyspdeng:::chosen_python()), "python")
})
