test_that("spde_check prints and returns a row a check", {
  fit <- nig_fit()
  expect_output(table <- spde_check(fit), "FAIL convergence.*fixed =")
  expect_false(table["convergence", "ok"])
  expect_true(all(c("mesh edge", "boundary") %in% rownames(table)))
})

test_that("spde_compare names its rows, and takes fits singly or in a list", {
  with_elev <- elev_fit()
  flat <- update(with_elev, . ~ 1)
  compared <- function(...) withr::with_seed(1, spde_compare(..., folds = 3, progress = FALSE))
  table <- compared(with_elev, none = flat)
  expect_identical(rownames(table), c("with_elev", "none"))
  expect_gt(table["none", "crps_diff"], 0)
  expect_identical(compared(list(with_elev = with_elev, none = flat)), table)
})

test_that("spde_loo finds the outlier in row 50, and agrees with spde_compare", {
  fit <- the_fit()
  held_out <- spde_loo(fit, progress = FALSE)
  expect_identical(rownames(held_out), rownames(complete))
  expect_identical(rownames(held_out)[which.max(abs(held_out$resid))], "50")
  expect_type(held_out$reliable, "logical")
  expect_equal(spde_compare(fit, folds = "loo", progress = FALSE)$mae, mean(abs(held_out$resid)))
})

test_that("spde_loo leaves out together the rows that share a column that the model does not use", {
  fit <- suppressWarnings(update(the_fit(), . ~ elev))
  held_out <- spde_loo(fit, by = "soil", progress = FALSE)
  expect_identical(held_out$fold == held_out$fold[1], complete$soil == complete$soil[1])
})
