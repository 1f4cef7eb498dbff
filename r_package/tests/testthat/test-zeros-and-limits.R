hauls <- withr::with_seed(2, {
  d <- data.frame(a = rnorm(120), year = 2001:2004)
  d$catch <- rbinom(120, 1, plogis(0.5 + d$a)) * rgamma(120, 3, 3 / exp(d$a / 2))
  level <- 2 + d$a + rnorm(120, 0, 0.5)
  transform(d, level = pmin(pmax(level, 1), 3), faint = level < 1, full = level > 3)
})
delta_fit <- once(function() plain_fit(catch ~ a, hauls, family = "delta_gamma"))
limited_fit <- once(function() plain_fit(level ~ a, hauls, below = "faint", above = "full"))

test_that("a delta family is a glm of presence and another of the amounts", {
  presence <- glm(catch > 0 ~ a, binomial, hauls)
  amount <- glm(catch ~ a, Gamma("log"), hauls, subset = catch > 0)
  expect_equal(unname(fixef(delta_fit())), unname(c(coef(presence), coef(amount))), tolerance = 1e-3)
  expected <- fitted(presence) * predict(amount, hauls, type = "response")
  expect_equal(residuals(delta_fit()), hauls$catch - expected, tolerance = 0.02)
  expect_equal(fitted(delta_fit(), kind = "presence"), fitted(presence), tolerance = 0.02)
})

test_that("a delta family has no one link, and its parts have no residuals", {
  refused(predict(delta_fit(), type = "link"), 'two links. Give kind = "presence"')
  refused(residuals(delta_fit(), kind = "presence"), "leave `kind`")
  expect_false(".resid" %in% names(augment(delta_fit(), kind = "positive")))
})

test_that("detection limits give the estimates and the likelihood of survreg", {
  skip_if_not_installed("survival")
  theirs <- survival::survreg(
    survival::Surv(ifelse(faint, NA, level), ifelse(full, NA, level), type = "interval2") ~ a,
    hauls, dist = "gaussian"
  )
  expect_equal(unname(coef(limited_fit())), unname(c(theirs$scale, coef(theirs))), tolerance = 1e-3)
  expect_equal(AIC(limited_fit()), AIC(theirs), tolerance = 1e-4)
})

test_that("a row beyond a limit has only a quantile residual, which lies beyond that limit", {
  fit <- limited_fit()
  expect_identical(unname(is.na(residuals(fit))), hauls$faint | hauls$full)
  expect_identical(is.na(augment(fit)$.resid), hauls$faint | hauls$full)
  refused(residuals(fit, "pearson"), '"quantile"')
  at_limit <- (hauls$level - drop(cbind(1, hauls$a) %*% fixef(fit))) / sigma(fit)
  side <- sign(round(residuals(fit, "quantile", seed = 1) - at_limit, 5))
  expect_equal(unname(side), hauls$full - hauls$faint)
})
