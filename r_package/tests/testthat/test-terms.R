grouped <- withr::with_seed(2, {
  d <- data.frame(g = factor(rep(letters[1:12], each = 10)), a = runif(120, 0, 6), t = 1:10)
  d$y <- sin(d$a) + rnorm(12)[d$g] + rnorm(120, 0, 0.3)
  d
})
mixed_fit <- once(function() {
  spde_fit(y ~ s(a) + (1 | g), grouped, spatial = FALSE, priors = list(g.sd = c(3, 0.05)))
})

test_that("terms are printed, predicted and drawn", {
  fit <- mixed_fit()
  expect_output(print(summary(fit)), "g: gaussian noise, 12 levels.*s\\(a\\)\\.edf")
  expect_equal(attr(logLik(fit), "df"), 5)
  new <- data.frame(a = c(1, 4), g = c("a", "unseen"))
  parts <- sapply(c("trend", "s(a)", "g"), function(part) predict(fit, new, part = part)$mean)
  expect_equal(rowSums(parts), predict(fit, new)$mean)
  expect_equal(rowSums(parts[, 1:2]), predict(fit, new["a"], without = "g")$mean)
  withr::local_pdf(NULL)
  drawn <- plot(fit, "terms", level = 0.5)
  expect_named(drawn, c("s(a)", "g"))
  expect_equal(drawn$g$mean[1], parts[1, "g"], ignore_attr = TRUE)
  expect_silent(plot(fit))
  expect_error(plot(fit, "mesh"), "no field")
})

test_that("update keeps the terms and the priors, also of a fit that Python saved", {
  fit <- mixed_fit()
  fit$input <- NULL
  again <- update(fit, . ~ . + I(a > 3))
  expect_equal(again$settings$priors, fit$settings$priors)
  expect_equal(coef(again)["g.sd"], coef(fit)["g.sd"], tolerance = 0.02)
})

test_that("polygons, an nb and a named matrix give the same regions", {
  skip_without_python()
  skip_if_not_installed("sf")
  nc <- sf::st_read(system.file("shape/nc.shp", package = "sf"), quiet = TRUE)
  model <- function(data, ...) {
    spde_fit(SID74 ~ offset(log(BIR74)) + areal(NAME), data, family = poisson, spatial = FALSE, ...)
  }
  fit <- model(nc)
  expect_s3_class(predict(fit, nc), "sf")
  table <- sf::st_drop_geometry(nc)
  near <- suppressMessages(sf::st_touches(sf::st_set_crs(nc, NA)))
  nb <- structure(unclass(near)[seq_along(near)], class = "nb", region.id = row.names(nc))
  expect_equal(coef(model(table, neighbours = nb)), coef(fit), tolerance = 1e-4)
  square <- structure(as.matrix(near), dimnames = list(nc$NAME, nc$NAME))[100:1, 100:1]
  expect_equal(coef(model(table, neighbours = square)), coef(fit), tolerance = 1e-4)
  fit$input <- NULL
  expect_equal(coef(update(fit)), coef(fit), tolerance = 1e-4)
})

test_that("a Gamma family is taken only with its log link", {
  skip_without_python()
  model <- function(family) spde_fit(exp(y) ~ a, grouped, family = family, spatial = FALSE)
  peer <- glm(exp(y) ~ a, Gamma("log"), grouped, control = list(epsilon = 1e-12, maxit = 100))
  expect_equal(unname(coef(model(Gamma("log")))[-1]), unname(coef(peer)), tolerance = 0.01)
  expect_error(model(Gamma()), "inverse link is not available")
})

test_that("a total sums the means, and a region has the shape of its cells", {
  skip_if_not(spde_available())
  set.seed(1)
  d <- data.frame(year = rep(1:2, 20), g = rep(1:4, each = 10), w = rgamma(40, 3))
  fit <- spde_fit(w ~ factor(year), d, family = "gamma", spatial = FALSE)
  found <- spde_total(fit, d, area = 4, by = c("year", "g"))
  expect_equal(names(found)[1:3], c("year", "g", "mean"))
  expect_equal(sum(found$mean), 4 * sum(fitted(fit)), tolerance = 0.02)
  expect_equal(spde_excursion(fit, d, above = 0.1)$inside, rep(TRUE, 40))
})

test_that("cbind() and the probit link give glm's fit", {
  skip_if_not(spde_available())
  set.seed(1)
  d <- data.frame(a = rnorm(60))
  d$k <- rbinom(60, 9, pnorm(d$a))
  d$rest <- 9 - d$k
  fit <- spde_fit(cbind(k, rest) ~ a, d, family = binomial("probit"), spatial = FALSE)
  expected <- glm(cbind(k, rest) ~ a, binomial("probit"), d)
  expect_equal(unname(coef(fit)), unname(coef(expected)), tolerance = 0.01)
  expect_equal(residuals(fit), residuals(expected, "response"), tolerance = 0.05)
})
