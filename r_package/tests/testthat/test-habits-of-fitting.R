test_that("subset and weights give lm's fit, its likelihood and its prediction intervals", {
  skip_without_python()
  least <- 5
  fit <- plain_fit(rain ~ x, complete)
  fit <- update(fit, subset = elev > least, weights = 1 / elev)
  peer <- lm(rain ~ x, complete, subset = elev > least, weights = 1 / elev)
  expect_equal(unname(fixef(fit)), unname(coef(peer)), tolerance = 1e-4)
  expect_equal(AIC(fit), AIC(peer), tolerance = 1e-5)
  expect_equal(weights(fit), weights(peer))
  expect_equal(residuals(fit, "pearson"), residuals(peer, "pearson"), tolerance = 1e-4)
  expect_equal(model.frame(fit), model.frame(peer), ignore_attr = "terms")
  new <- complete[1:2, ]
  expected <- predict(peer, new, interval = "prediction", weights = c(1, 4), scale = sigma(fit))
  expect_equal(predict(fit, new, interval = "prediction", weights = c(1, 4)), expected, tolerance = 1e-4)
  expect_warning(found <- predict(fit, new, interval = "prediction"), "each row gets 1")
  expect_equal(found[1, ], expected[1, ], tolerance = 1e-4)

  rm(least)
  expect_identical(nobs(update(saved_and_read(fit), data = complete[1:40, ])), sum(complete$elev[1:40] > 5))
  expect_identical(nobs(update(fit, subset = NULL)), 79L)
})

test_that("a subset or weights that do not suit the rows are refused", {
  without_python()
  refused(spde_fit(rain ~ 1, stations, subset = c(TRUE, FALSE)), "each of the 80 rows")
  refused(spde_fit(rain ~ 1, stations, subset = 81), "each of the 80 rows")
  refused(spde_fit(rain ~ 1, stations, subset = height > 1), "height")
  refused(spde_fit(rain ~ 1, stations, weights = 1:3), "each of the 80 rows")
})

test_that("a binomial's weights are its trials, and cbind() survives update", {
  skip_without_python()
  d <- transform(esoph, n = ncases + ncontrols, age = as.numeric(agegp))
  peer <- glm(ncases / n ~ age, binomial, d, weights = n)
  fit <- spde_fit(ncases / n ~ age, d, family = binomial, weights = n, spatial = FALSE)
  expect_equal(residuals(fit, "pearson"), residuals(peer, "pearson"), tolerance = 1e-3)
  expect_equal(fitted(fit) + residuals(fit), peer$y)
  paired <- update(plain_fit(cbind(ncases, ncontrols) ~ 1, d, family = family(fit)), . ~ . + age)
  expect_equal(coef(paired), coef(fit))
  expect_equal(weights(paired), unname(weights(peer)))
  expect_equal(model.response(model.frame(paired)), as.matrix(d[c("ncases", "ncontrols")], TRUE))
})

test_that("arguments in a formula may be variables, and columns stay columns", {
  k <- 2L
  elev <- x <- 7
  own <- list(k = c(-1, 2.5), noise = "nig")
  written <- rain ~ poly(elev, k) + bs(x, knots = own$k) + I(2 * pi * Elev^(k + 1)) + log(k) +
    field("a", noise = own$noise) + (1 | k)
  expected <- rain ~ poly(elev, 2) + bs(x, knots = c(-1, 2.5)) + I(2 * pi * Elev^3) + log(k) +
    field("a", noise = "nig") + (1 | k)
  expect_identical(pyspdeng:::with_values(written, names(stations)), deparse1(expected))
  skip_without_python()
  fit <- plain_fit(rain ~ poly(elev, k), complete)
  k <- 3
  expect_equal(c(logLik(update(fit, . ~ . + poly(x, k)))),
               c(logLik(lm(rain ~ poly(elev, 2) + poly(x, 3), complete))), tolerance = 1e-5)
})

test_that("a range can be held, and has an interval", {
  fit <- elev_fit()
  expect_equal(coef(update(fit, fixed = c(range = 4)))[["kappa"]], sqrt(8) / 4)
  limits <- confint(fit, c("range", "kappa"), level = 0.8)
  expect_equal(unname(limits["range", ]), unname(sqrt(8) / rev(limits["kappa", ])), tolerance = 1e-5)
})

test_that("terms, model.frame and model.matrix are lm's, with the names of coef", {
  skip_without_python()
  d <- transform(stations, g = gl(8, 10))
  d$`a b` <- d$y
  fixed <- rain ~ soil * poly(`a b`, 2) + center(x) + elev + offset(y)
  fit <- suppressWarnings(plain_fit(update(fixed, . ~ . + (1 | g)), d))
  center <- function(x) x - mean(x)
  peer <- lm(fixed, droplevels(d[-3, ]))
  expect_identical(labels(terms(fit)), labels(terms(peer)))
  expect_identical(attr(model.matrix(fit), "assign"), attr(model.matrix(peer), "assign"))
  expect_equal(model.matrix(fit), model.matrix(peer), ignore_attr = TRUE)
  expect_identical(dimnames(model.matrix(fit)), list(rownames(complete), names(fixef(fit))))
  expect_equal(model.matrix(fit, d[5:6, ])[, ], model.matrix(fit)[4:5, ])
  expect_identical(names(model.frame(fit)), c(names(model.frame(peer)), "g"))
  expect_equal(model.frame(terms(fit), d[5:6, ])$`center(x)`, model.frame(peer)$`center(x)`[4:5])
})

test_that("a formula from a file runs nothing beyond its vocabulary", {
  fit <- elev_fit()
  fit$settings$formula <- "rain ~ file.create('made')"
  withr::local_dir(withr::local_tempdir())
  refused(model.frame(fit), "file.create")
  expect_false(file.exists("made"))
})

test_that("progress stays out of a knitted document", {
  skip_if_not_installed("knitr")
  fit <- nig_fit()
  withr::local_dir(withr::local_tempdir())
  run <- function(progress = TRUE) {
    suppressWarnings(update(fit, seed = 0, checkpoint = "run.rds", progress = progress, max_iterations = 40))
  }
  run(FALSE) # so that the next call says that it resumes
  text <- c("```{r}", "message('of the user')", "fit <- run()", "```")
  console <- capture.output(page <- knitr::knit(text = text, quiet = TRUE), type = "message")
  expect_match(console, "run.rds", all = FALSE)
  expect_match(page, "## of the user")
  expect_false(grepl("run.rds", page))
})
