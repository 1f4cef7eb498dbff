# Lead is known at 50 of the stations, and zinc, which falls where lead rises, at all but row 60.
metals <- withr::with_seed(2, {
  shared <- sin(stations$x / 1.5) + cos(stations$y / 1.5)
  data.frame(stations[c("x", "y")], dist = runif(80), w = runif(80, 1, 2),
             Pb = replace(exp(shared + rnorm(80, 0, 0.2)), 1:30, NA),
             Zn = replace(exp(sin(stations$y) - shared + rnorm(80, 0, 0.2)), 60, NA),
             n = rpois(80, 3), row.names = paste0("s", 1:80))
})
both <- once(function() {
  spde_fit(list(Pb ~ dist, Zn ~ dist), metals, transform = "log", mesh = the_mesh())
})
# Its responses share nothing, so lm() and glm() are references.
apart <- once(function() {
  plain_fit(list(Pb ~ dist, n ~ dist), metals, family = list(n = poisson), transform = c(Pb = "log"),
            weights = list(Pb = w), na.action = na.exclude)
})

test_that("options by response give each the model of lm() or glm()", {
  lead <- lm(log(Pb) ~ dist, metals, weights = w, na.action = na.exclude)
  count <- glm(n ~ dist, poisson, metals)
  fit <- apart()
  expect_equal(unname(fixef(fit)), unname(c(coef(lead), coef(count))), tolerance = 1e-3)
  expect_equal(c(logLik(fit)), c(logLik(lead) + logLik(count)) - sum(log(metals$Pb), na.rm = TRUE),
               tolerance = 1e-5)
  expect_equal(residuals(fit, "pearson", response = "Pb"), residuals(lead, "pearson"), tolerance = 1e-3)
  expect_equal(family(fit, response = "n")$family, "poisson")
  expect_equal(is.na(sigma(fit)), c(Pb = FALSE, n = TRUE))
})

test_that("results are for the rows that have the response", {
  fit <- both()
  has <- metals[-60, ]
  expected <- predict(fit, has, response = "Zn", type = "response")$mean
  expect_equal(residuals(fit, response = "Zn"), setNames(has$Zn - expected, rownames(has)))
  expect_equal(rownames(simulate(fit, response = "Pb")), rownames(metals)[-(1:30)])
  held <- spde_loo(fit, response = "Zn", hold_out = "response")
  expect_equal(held["observed"], data.frame(observed = has$Zn, row.names = rownames(has)))
})

test_that("a saved fit of several responses is read without Python", {
  fit <- saved_and_read(both())
  without_python()
  expect_output(print(fit), "Zn ~ dist: log transform.*50 \\+ 79 rows")
  expect_equal(nobs(fit), 129)
  expect_lt(confint(fit)["Zn.Pb.loading", 2], 0)
  expect_equal(formula(fit, response = "Zn", fixed.only = TRUE), Zn ~ dist, ignore_attr = TRUE)
  withr::local_pdf(NULL)
  expect_identical(plot(fit), fit)
})

test_that("the printed fit names errors that are not correlated", {
  expect_false(any(grepl("independent", summary(both())$heading)))
  weighted <- plain_fit(list(Pb ~ 1, Zn ~ 1, dist ~ 1), metals, weights = c(Zn = "w"))
  expect_output(print(weighted), "taken as independent: Zn\n")
})

test_that("update changes the formulas that it names, and takes a coupling", {
  fit <- update(both(), list(Zn = . ~ . - dist), coupling = "type_g")
  expect_named(fixef(fit), c("Pb.Intercept", "Pb.dist", "Zn.Intercept"))
  expect_lt(coef(fit)[["Zn.Pb.cor"]], 0)
  refused(update(fit, list(. ~ 1)), "one for each")
})

test_that("what needs one response says so", {
  fit <- both()
  for (method in list(predict, fitted, residuals, simulate, augment, ranef, family, spde_loo)) {
    refused(method(fit), 'Give `response` as one of "Pb", "Zn"')
  }
  for (method in list(anova, drop1, terms, model.frame, model.matrix)) {
    refused(method(fit), "is for a model of one response")
  }
  refused(residuals(elev_fit(), response = "Pb"), "only response is rain")
})
