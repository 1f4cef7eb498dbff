# inla() finds the SPDE object in its caller's frame, which the result keeps.
analysis <- once(function() {
  skip_if_not_installed("INLA")
  mesh <- fmesher::fm_mesh_2d_inla(cbind(complete$x, complete$y), max.edge = c(2, 5), cutoff = 1, offset = c(1, 4))
  spde <- INLA::inla.spde2.pcmatern(mesh, prior.range = c(2, 0.1), prior.sigma = c(3, 0.05))
  stack <- INLA::inla.stack(
    list(rain = complete$rain), list(fmesher::fm_basis(mesh, cbind(complete$x, complete$y)), 1),
    list(s = seq_len(mesh$n), data.frame(b0 = 1, complete[c("elev", "soil")]))
  )
  result <- INLA::inla(
    rain ~ 0 + b0 + elev + f(s, model = spde), data = INLA::inla.stack.data(stack),
    control.predictor = list(A = INLA::inla.stack.A(stack)), num.threads = "1:1",
    control.family = list(hyper = list(prec = list(prior = "pc.prec", param = c(1, 0.05))))
  )
  list(result = result, spde = spde)
})
carried <- once(function() spde_from_inla(analysis()$result))

test_that("a result becomes a fit with INLA's rows and coefficients", {
  theirs <- analysis()$result$summary.fixed
  expect_lt(max(abs(coef(carried())[c("Intercept", "elev")] - theirs$mean) / theirs$sd), 0.2)
  expect_equal(carried()$data[c("x", "y", "rain")], complete[c("x", "y", "rain")], ignore_attr = TRUE)
})

test_that("update() keeps the priors, but for that of a term which is dropped", {
  fit <- carried()
  expect_warning(other <- update(fit, . ~ . - elev + soil), "'elev' of priors")
  expect_equal(unlist(other$settings$priors$s.range), c(2, 0.1))
  expect_match(names(coef(other)), "soil", all = FALSE)
})

test_that("an SPDE object serves as the mesh, with its priors", {
  spde <- analysis()$spde
  fit <- spde_fit(rain ~ elev, complete, mesh = spde, engine = "native")
  expect_equal(lapply(fit$settings$priors, unlist), list(range = c(2, 0.1), sd = c(3, 0.05)))
  expect_identical(spde_mesh(spde), spde$mesh)
})

test_that("the test of non-Gaussianity prints in R's terms", {
  test <- spde_nongaussianity(elev_fit(), simulations = 19)
  expect_output(print(test), paste("p =", signif(test$p_value, 3)), fixed = TRUE)
  expect_equal(sum(test$local$statistic), test$statistic, tolerance = 1e-6)
})

test_that("the matrices for INLA give the fitted values", {
  skip_if_not_installed("Matrix")
  parts <- spde_to_inla(elev_fit())
  expect_s4_class(parts$Q, "dgCMatrix")
  expect_s3_class(parts$mesh, "fm_mesh_2d")
  expect_equal(as.vector(parts$A %*% parts$mean) + parts$offset, unname(fitted(elev_fit())), tolerance = 1e-6)
})

test_that("anything else is refused", {
  expect_error(spde_from_inla(stations), "result of inla", class = "pyspde_error")
})
