test_that("counts take R's families and offsets, and agree with glm where the field is nil", {
  skip_without_python()
  d <- withr::with_seed(2, transform(complete, area = runif(79, 1, 3)))
  d$nests <- withr::with_seed(3, rpois(79, d$area * exp(d$elev / 25)))
  fit <- spde_fit(nests ~ elev + offset(log(area)), d, mesh = the_mesh(), family = poisson,
                  fixed = c(kappa = 1, sigma = 1e-3))
  plain <- glm(nests ~ elev + offset(log(area)), poisson, d)
  expect_equal(unname(coef(fit)[c("Intercept", "elev")]), unname(coef(plain)), tolerance = 1e-3)
  expect_equal(unname(vcov(fit)[3:4, 3:4]), unname(vcov(plain)), tolerance = 1e-2)
  expect_equal(AIC(fit), AIC(plain), tolerance = 1e-4)
  expect_equal(predict(fit, d, type = "link")$mean, unname(predict(plain)), tolerance = 1e-3)
})

test_that("binomial residuals are on the scale of shares", {
  skip_without_python()
  d <- withr::with_seed(4, transform(complete, n = 10, k = rbinom(79, 10, plogis(sin(x / 2)))))
  fit <- spde_fit(k ~ 1, d, mesh = the_mesh(), family = binomial(), trials = "n")
  expect_equal(unname(fitted(fit) + residuals(fit)), d$k / 10)
})

test_that("a field follows Dates, and a saved fit forecasts", {
  skip_without_python()
  d <- merge(stations[1:25, c("x", "y")], data.frame(day = as.Date("2020-02-27") + 0:5))
  d$z <- withr::with_seed(5, sin(d$x / 2 + as.numeric(d$day) / 2) + rnorm(150, 0, 0.2))
  fit <- saved_and_read(spde_fit(z ~ field("daily", time = day), d, mesh = the_mesh()))
  expect_gt(coef(fit)[["daily.rho"]], 0.5)
  ahead <- predict(fit, data.frame(x = 5, y = 5, day = max(d$day) + 0:3))
  expect_false(is.unsorted(ahead$sd, strictly = TRUE))
})

test_that("times with no zone are in the session's, in data and in new data", {
  skip_without_python()
  days <- format(as.Date("2021-03-26") + 0:4) # summer time starts on the 28th
  d <- data.frame(z = 10 * rep(days >= "2021-03-28", 4) + sin(1:20) / 10)
  for (zone in c("Europe/Berlin", "CET-1CEST,M3.5.0,M10.5.0/3")) {
    withr::local_envvar(TZ = zone)
    d$date <- rep(as.POSIXct(days), 4)
    fit <- spde_fit(z ~ I(date >= "2021-03-28"), d, spatial = FALSE)
    expect_equal(coef(fit)[[3]], 10, tolerance = 0.01)
    expect_identical(format(fit$data$date), rep(days, 4))
    new <- data.frame(id = 1:2)
    new$date <- as.POSIXlt(days[2:3])
    expect_equal(round(predict(fit, new)$mean), c(0, 10))
  }
})
