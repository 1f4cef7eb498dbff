breaks_fit <- once(function() plain_fit(breaks ~ wool * tension, warpbreaks, family = poisson))
breaks_glm <- glm(breaks ~ wool * tension, poisson, warpbreaks)

test_that("anova and drop1 give glm's tests", {
  fit <- breaks_fit()
  peer <- anova(breaks_glm, test = "Chisq")[-1, ]
  expect_equal(anova(fit), peer[c(1, 2, 5)], ignore_attr = TRUE, tolerance = 1e-4)
  expect_identical(rownames(anova(fit)), rownames(peer))
  peer <- drop1(breaks_glm, test = "Chisq", k = 3)
  expect_equal(drop1(fit, test = "Chisq", k = 3), peer[-2], ignore_attr = "heading", tolerance = 1e-4)
  smaller <- update(fit, . ~ wool)
  table <- anova(fit, smaller)
  expect_identical(rownames(table), c("smaller", "fit"))
  peer <- anova(update(breaks_glm, . ~ wool), breaks_glm, test = "Chisq")
  expect_equal(table[c("Df", "Chisq", "Pr(>Chisq)")], peer[3:5], ignore_attr = TRUE, tolerance = 1e-4)
  expect_warning(anova(smaller, update(fit, . ~ tension)), "not nested")
  refused(anova(fit, update(fit, subset = -1)), "same responses")
  refused(anova(fit, breaks_glm), "compares fits")
  refused(drop1(fit, "soil"), "wool, tension")
})

test_that("drop1 keeps the rows and the mesh", {
  expected <- 2 * c(logLik(the_fit()) - logLik(update(elev_fit(), . ~ soil)))
  expect_equal(drop1(the_fit(), ~elev, test = "Chisq")$LRT[2], expected, tolerance = 1e-4)
})

test_that("with no likelihood the tests are Wald's", {
  fit <- nig_fit()
  fit$state$covariance <- diag(length(coef(fit)))
  fit$parameters$se <- 0.05
  z <- coef(fit)[["elev"]] / 0.05
  expect_equal(drop1(fit)["elev", "Chisq"], z^2)
  expect_equal(anova(fit)$`Pr(>Chisq)`, 2 * pnorm(-abs(z)))
  refused(anova(fit, test = "LRT"), "spde_compare")
  refused(anova(fit, elev_fit()), "spde_compare")
  peer <- lm(rain ~ soil + elev, complete)
  fit <- plain_fit(rain ~ soil + elev, complete)
  expect_equal(anova(fit, test = "Wald")$Chisq, anova(peer)$`Sum Sq`[1:2] / sigma(fit)^2, tolerance = 1e-3)
})

test_that("standard errors, intervals and residuals are glm's", {
  fit <- breaks_fit()
  new <- warpbreaks[c(1, 30), ]
  peer <- predict(breaks_glm, new, se.fit = TRUE)
  expect_equal(predict(fit, new, type = "link", se.fit = TRUE), peer[1:2], tolerance = 1e-4)
  limits <- predict(fit, new, type = "response", interval = "confidence", level = 0.8)
  expect_equal(limits[, "upr"], exp(peer$fit + qnorm(0.9) * peer$se.fit), tolerance = 1e-4)
  expect_equal(residuals(fit, "pearson"), residuals(breaks_glm, "pearson"), tolerance = 1e-4)
  found <- pnorm(withr::with_seed(1, residuals(fit, "quantile")))
  ends <- sapply(1:0, function(k) ppois(warpbreaks$breaks - k, fitted(breaks_glm)))
  within <- (found - ends[, 1]) / (ends[, 2] - ends[, 1])
  expect_gt(ks.test(within, "punif")$p.value, 0.01)
  expect_true(all(within > -1e-3 & within < 1 + 1e-3))
  expect_identical(family(fit)$family, "poisson")
  refused(predict(fit, level = 0.9), "`interval`")
  refused(predict(fit, se.fit = TRUE, exceed = 3), "exceed")
})

test_that("a Gamma's Pearson residuals leave the dispersion in, as glm's do", {
  skip_without_python()
  fit <- plain_fit(breaks ~ tension, warpbreaks, family = "gamma")
  peer <- residuals(glm(breaks ~ tension, family(fit), warpbreaks), "pearson")
  expect_equal(residuals(fit, "pearson"), peer, tolerance = 1e-3)
  expect_equal(residuals(fit, "pearson", scaled = TRUE), peer * sqrt(coef(fit)[["shape"]]), tolerance = 1e-3)
})

test_that("under a transform the link and the residuals are those of lm on that scale", {
  skip_without_python()
  for (name in c("log", "sqrt")) {
    fit <- plain_fit(rain ~ elev, complete, transform = name)
    peer <- lm(get(name)(rain) ~ elev, complete)
    expect_equal(predict(fit, type = "link", interval = "confidence"),
                 predict(peer, interval = "confidence", scale = sigma(fit)), tolerance = 1e-4)
    expect_equal(residuals(fit, "pearson"), residuals(peer), tolerance = 1e-3)
    expect_equal(residuals(fit, "quantile"), residuals(peer) / sigma(fit), tolerance = 1e-3)
  }
})

test_that("ranef, re.form and tidy give lme's effects", {
  skip_without_python()
  d <- transform(as.data.frame(nlme::Orthodont), Subject = factor(Subject, ordered = FALSE))
  fit <- plain_fit(distance ~ age + (age | Subject), d)
  peer <- nlme::lme(distance ~ age, d, ~ age | Subject, method = "ML")
  expect_equal(as.matrix(ranef(fit)$Subject), as.matrix(ranef(peer)), tolerance = 0.02)
  expect_equal(predict(fit, d["age"], re.form = NA)$mean, c(predict(peer, d, level = 0)),
               tolerance = 1e-4, ignore_attr = TRUE)
  expect_identical(predict(fit, re.form = ~ (1 + age | Subject)), predict(fit))
  refused(predict(fit, re.form = ~ (1 | Subject)), "the model has not")
  expect_identical(tidy(fit, "fixed")$term, c("Intercept", "age"))
  spread <- tidy(fit, "ran_pars", conf.int = TRUE)
  expect_equal(spread$estimate[-3], as.numeric(nlme::VarCorr(peer)[, "StdDev"]), tolerance = 0.02)
  values <- tidy(fit, effects = "ran_vals", conf.level = 0.5)
  expect_equal(values$estimate, unlist(ranef(fit)$Subject, use.names = FALSE))
  expect_equal(values$conf.high, values$estimate + qnorm(0.75) * values$std.error, tolerance = 1e-5)

  # Far from zero the covariate is centred inside the fit.
  far <- suppressWarnings(update(fit, data = transform(d, age = age + 1000)))
  own <- ranef(far)$Subject
  expect_equal(own[[1]] + 1011 * own$age, unname(c(as.matrix(ranef(peer)) %*% c(1, 11))), tolerance = 0.02)
})

test_that("re.form leaves a field out, whatever its noise", {
  fit <- nig_fit()
  expect_identical(predict(fit, re.form = NA), predict(fit, without = "main"))
  expect_identical(predict(elev_fit(), re.form = ~ field()), predict(elev_fit()))
  expect_identical(tidy(elev_fit(), effects = "ran_pars")$term, c("range", "sd", "sigma_eps"))
})

test_that("emmeans gives glm's means, with an offset and for either part of a delta family", {
  skip_if_not_installed("emmeans")
  means <- function(fit, ...) {
    as.data.frame(suppressMessages(emmeans::emmeans(fit, ~tension, type = "response", ...)))
  }
  expect_equal(means(breaks_fit()), means(breaks_glm), tolerance = 1e-4)
  d <- transform(warpbreaks, size = rep(1:3, 18), breaks = breaks * (breaks %% 3 > 0))
  delta <- plain_fit(breaks ~ tension + offset(log(size)), d, family = "delta_gamma")
  expect_equal(means(delta, model = "presence"), means(glm(breaks > 0 ~ tension, binomial, d)),
               tolerance = 0.01, ignore_attr = TRUE)
  amounts <- glm(breaks ~ tension + offset(log(size)), Gamma("log"), d[d$breaks > 0, ])
  expected <- predict(amounts, data.frame(tension = c("L", "M", "H"), size = 5), "response")
  expect_equal(means(delta, model = 2, at = list(size = 5))[[2]], unname(expected), tolerance = 0.01)
  expect_error(means(delta), "presence")
})

test_that("emmeans has the smooths in it, and undoes a Box-Cox transform", {
  skip_if_not_installed("emmeans")
  fit <- update(elev_fit(), . ~ soil + s(x, k = 5), transform = "boxcox", fixed = c(power = 0.3))
  grid <- emmeans::ref_grid(fit, at = list(x = c(2, 7)))
  expected <- predict(fit, cbind(grid@grid, y = 5), re.form = NA, type = "link", se.fit = TRUE)
  expect_equal(as.list(summary(grid)[c("prediction", "SE")]), expected, ignore_attr = TRUE, tolerance = 1e-5)
  expect_equal(predict(grid, type = "response"), predict(fit, cbind(grid@grid, y = 5), re.form = NA, quantiles = 0.5)$q0.5,
               tolerance = 1e-5, ignore_attr = TRUE)
})
