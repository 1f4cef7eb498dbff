the_blend <- once(function() suppressWarnings(spde_blend(
  rain ~ elev, stations, mesh = the_mesh(), noise = "gaussian", error = "gaussian", alpha = 2,
  anisotropic = FALSE, varying = NULL, na.action = na.exclude, workers = 1, progress = FALSE, seed = 1
)))

test_that("a blend predicts the weighted mean of its members", {
  blend <- saved_and_read(the_blend())
  expect_output(print(blend), "rain ~ elev: a blend of")
  each <- sapply(blend$members, function(fit) predict(fit, complete[1:3, ], kind = "mean")$mean)
  expect_equal(predict(blend, complete[1:3, ])$mean, drop(each %*% blend$weights$weight))
  expect_identical(which(is.na(unname(residuals(blend)))), 3L)
  expect_identical(dim(simulate(blend, 4, newdata = complete[1:3, ])), c(3L, 4L))
})

test_that("a blend is validated and drawn as a fit is", {
  table <- spde_compare(blend = the_blend(), fit = elev_fit(), folds = 3, progress = FALSE, seed = 1)
  expect_equal(table["blend", "crps"], table["fit", "crps"], tolerance = 0.2)
  withr::local_pdf(NULL)
  expect_invisible(plot(the_blend(), "map", newdata = complete))
})

test_that("a blend refuses what belongs to one model", {
  refused(coef(the_blend()), "members")
  refused(spde_jumps(the_blend()), "members")
  refused(predict(the_blend(), complete, type = "link"), "members")
})
