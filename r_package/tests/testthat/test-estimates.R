test_that("a saved fit prints, summarises and plots with no Python", {
  fit <- saved_and_read(the_fit())
  without_python()
  withr::local_pdf(NULL)
  expect_output(print(fit), "79 rows")
  expect_output(print(summary(fit)), "mc_error")
  for (what in c("data", "trace", "mesh")) expect_identical(plot(fit, what), fit)
  expect_identical(tidy(fit)$term, names(coef(fit)))
  expect_identical(glance(fit)$AIC, AIC(fit))
  expect_error(predict(fit), "spde_setup", class = "pyspde_setup_error")
})

test_that("vcov is on the scale of coef", {
  fit <- the_fit()
  covariance <- vcov(fit)
  expect_equal(sqrt(diag(covariance)), setNames(fit$parameters$se, names(coef(fit))))
  logs <- match(c("kappa", "sigma"), fit$state$names)
  expect_equal(covariance["kappa", "sigma"],
               fit$state$covariance[logs[1], logs[2]] * prod(coef(fit)[c("kappa", "sigma")]),
               tolerance = 1e-6)
})

test_that("confint is symmetric for a coefficient, and in the logarithm for kappa", {
  fit <- the_fit()
  z <- qnorm(c(0.1, 0.9))
  se <- sqrt(diag(vcov(fit)))
  limits <- confint(fit, c("elev", "kappa"), level = 0.8)
  expect_identical(colnames(limits), c("10 %", "90 %"))
  expect_equal(unname(limits["elev", ]), coef(fit)[["elev"]] + z * se[["elev"]])
  kappa <- coef(fit)[["kappa"]]
  expect_equal(unname(limits["kappa", ]), kappa * exp(z * se[["kappa"]] / kappa))
  expect_identical(tidy(fit, conf.int = TRUE)$conf.low, fit$parameters$lower)
  expect_error(confint(fit, level = 95), class = "pyspde_input_error")
  expect_error(confint(fit, "slope"), "kappa", class = "pyspde_input_error")
})

test_that("with no field to speak of, the likelihood is that of lm", {
  fit <- suppressWarnings(
    spde_fit(rain ~ elev, complete, mesh = the_mesh(), fixed = c(kappa = 1, sigma = 1e-3))
  )
  expect_equal(AIC(fit), AIC(lm(rain ~ elev, complete)), tolerance = 1e-4)
  expect_equal(BIC(fit), BIC(lm(rain ~ elev, complete)), tolerance = 1e-4)
})

test_that("a NIG fit has no likelihood, and says what to do", {
  fit <- nig_fit()
  expect_error(AIC(fit), "spde_compare", class = "pyspde_input_error")
  expect_identical(glance(fit)$logLik, NA_real_)
})

test_that("summary gives the Matern range on request", {
  fit <- the_fit()
  expect_equal(summary(fit, form = "matern")$parameters["range", "estimate"],
               sqrt(8) / coef(fit)[["kappa"]])
})

test_that("graphical parameters take the place of the plots' own", {
  fit <- the_fit()
  withr::local_pdf(NULL)
  for (what in c("trace", "mesh", "data")) {
    plot(fit, what, xlab = "east", lty = 2, pch = 3, asp = NA, xlim = c(0, 100), xaxs = "i")
  }
  expect_equal(par("usr")[1:2], c(0, 100))
})

test_that("sigma is that of the measurement error", {
  expect_identical(sigma(the_fit()), coef(the_fit())[["sigma_eps"]])
})

test_that("the likelihood is that of the response itself, under any transform", {
  skip_without_python()
  found <- function(...) c(logLik(spde_fit(rain ~ elev, complete, spatial = FALSE, ...)))
  of_logs <- lm(log(rain) ~ elev, complete)
  densities <- dlnorm(complete$rain, fitted(of_logs), sqrt(mean(residuals(of_logs)^2)), log = TRUE)
  expect_equal(found(transform = "log"), sum(densities), tolerance = 1e-5)
  expect_equal(found(transform = "boxcox", fixed = c(power = 1)), found(), tolerance = 1e-5)
  expect_equal(found(transform = "boxcox", fixed = c(power = 0.5)), found(transform = "sqrt"),
               tolerance = 1e-5)
})

test_that("zeros under a square root leave no likelihood to compare", {
  skip_without_python()
  dry <- transform(complete, rain = pmax(rain - 11, 0))
  fit <- suppressWarnings(spde_fit(rain ~ elev, dry, spatial = FALSE, transform = "sqrt"))
  expect_warning(AIC(fit), "Zeros", class = "pyspde_warning")
  expect_identical(glance(fit)$AIC, NA_real_)
})

test_that("a covariance that INLA's fit lacks is NA", {
  fit <- the_fit()
  fit$engine <- "inla"
  fit$state$covariance <- diag(diag(fit$state$covariance))
  expect_identical(unname(is.na(vcov(fit))), diag(length(coef(fit))) == 0)
})
