test_that("an NA in an integer column drops its row, with a classed warning", {
  mesh <- the_mesh()
  expect_warning(fit <- spde_fit(rain ~ elev, stations, ~ x + y, mesh = mesh),
                 "1 in 'elev'", class = "pyspde_data_warning")
  expect_equal(coef(fit)[["elev"]], 0.1, tolerance = 0.15)
  expect_identical(nobs(fit), 79L)
})

test_that("NA is missing in logical, text, factor and date columns, and the text NA is not", {
  d <- transform(complete, wet = x > 5, kind = ifelse(y > 5, "NA", "other"))
  d$wet[1] <- d$kind[2] <- d$soil[3] <- d$day[4] <- NA
  fit <- suppressWarnings(
    spde_fit(rain ~ elev + wet + kind + soil + I(day > "2020-02-01"), d, mesh = the_mesh())
  )
  expect_identical(rownames(fit$data), rownames(d)[-(1:4)])
  expect_identical(fit$data[c("soil", "day", "kind")], d[-(1:4), c("soil", "day", "kind")])
})

test_that("a fit keeps R's row names, automatic or not", {
  expect_identical(rownames(the_fit()$data), rownames(na.omit(stations)))
  named <- `rownames<-`(complete, paste0("st", 79:1))
  expect_named(fitted(spde_fit(rain ~ elev, named, mesh = the_mesh())), rownames(named))
})

test_that("options reach Python by name: named vectors, formulas, and NULL as None", {
  fit <- spde_fit(rain ~ elev, complete, mesh = the_mesh(), transform = NULL,
                  fixed = c(kappa = 0.5), varying = list(sigma_eps = ~x))
  expect_equal(coef(fit)[["kappa"]], 0.5)
  expect_true("sigma_eps:x" %in% names(coef(fit)))
  expect_error(spde_fit(rain ~ elev, complete, noise = NULL), "noise = NULL is unknown")
})

test_that("a user's text stays text", {
  name <- "é\"); import os #'"
  d <- complete
  d[[name]] <- d$elev
  skip_if_not(l10n_info()$`UTF-8`, "the locale is not UTF-8")
  fit <- spde_fit(reformulate(sprintf("`%s`", name), "rain"), d, mesh = the_mesh())
  expect_equal(coef(fit)[[name]], coef(elev_fit())[["elev"]])
})

test_that("set.seed repeats a Monte Carlo fit, and the next call differs", {
  skip_without_python()
  withr::local_seed(7)
  first <- short_nig()
  second <- short_nig()
  set.seed(7)
  expect_identical(coef(short_nig()), coef(first))
  expect_false(identical(coef(second), coef(first)))
})

test_that("a checkpoint is written in R's working directory, and the same call resumes", {
  skip_without_python()
  withr::local_dir(withr::local_tempdir())
  run <- function(...) suppressWarnings(update(nig_fit(), seed = NULL, checkpoint = "run.rds",
                                               max_iterations = 40, ...))
  first <- run()
  expect_true(file.exists("run.rds"))
  said <- character()
  second <- withCallingHandlers(run(progress = TRUE), pyspde_progress = function(m) {
    said <<- c(said, conditionMessage(m))
    invokeRestart("muffleMessage")
  })
  expect_match(said, "run.rds", all = FALSE)
  expect_identical(coef(second), coef(first))
})

test_that("update changes the formula, options and data of a fit that outlived its variables", {
  fit <- saved_and_read(the_fit())
  smaller <- update(fit, . ~ . - soil, data = complete)
  expect_equal(coef(smaller), coef(elev_fit()))
  expect_identical(smaller$call$data, quote(complete))
  root <- update(smaller, transform = "sqrt")
  expect_identical(root$settings$transform, "sqrt")
  expect_equal(coef(update(root, transform = NULL)), coef(smaller))
})

test_that("update works from the settings alone, as in a fit that Python saved", {
  fit <- elev_fit()
  fit[c("call", "input")] <- NULL
  held <- update(fit, fixed = c(kappa = 0.5))
  expect_equal(coef(update(held, fixed = NULL)), coef(fit))
  expect_identical(held$mesh$loc, fit$mesh$loc)
})

test_that("a fit holds no environment of its caller", {
  mesh <- the_mesh()
  ballast <- numeric(1e6)
  fit <- do.call(spde_fit, list(rain ~ elev, complete, mesh = mesh, varying = list(sigma_eps = ~x)))
  expect_lt(length(serialize(fit, NULL)), object.size(ballast) / 10)
})

test_that("spde_auto chooses what is not given, and its fit can be updated", {
  mesh <- the_mesh()
  skewed <- transform(complete, rain = exp(rain / 2))
  fit <- suppressWarnings(spde_auto(
    rain ~ elev + field("main"), skewed, newdata = complete[1:9, ], mesh = mesh, noise = "gaussian",
    error = "gaussian", alpha = 2, varying = NULL, censored = FALSE, workers = 1, progress = FALSE
  ))
  expect_identical(fit$candidates$model[1], "as given")
  expect_match(fit$candidates$arguments, "transform = 'log'", all = FALSE)
  expect_identical(fit$settings$transform, "log")
  expect_named(fitted(fit), rownames(complete))
  smaller <- suppressWarnings(update(fit, . ~ . - elev, progress = FALSE))
  expect_identical(smaller$settings$transform, "log")
  expect_false("elev" %in% names(coef(smaller)))
})

test_that("a family of stats goes to Python as its name", {
  sent <- function(family) pyspdeng:::for_python(list(family = family))$family
  expect_identical(c(sent(poisson), sent(binomial())), c("poisson", "binomial"))
})
