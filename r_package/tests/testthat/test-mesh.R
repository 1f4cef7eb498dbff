test_that("a mesh is fmesher's list, and prints and plots without fmesher", {
  mesh <- the_mesh()
  expect_s3_class(mesh, "fm_mesh_2d")
  expect_output(print(mesh), paste(mesh$n, "nodes"))
  withr::local_pdf(NULL)
  expect_identical(plot(mesh), mesh)
  expect_identical(spde_mesh(mesh), mesh)
  expect_identical(the_fit()$mesh$loc, mesh$loc)
})

test_that("a matrix, named columns and sf points give the same mesh", {
  skip_if_not_installed("sf")
  expected <- the_mesh()$loc
  nodes <- function(...) spde_mesh(..., max_edge = c(2, 5), cutoff = 1, offset = c(1, 4))$loc
  expect_identical(nodes(cbind(stations$x, stations$y)), expected)
  expect_identical(nodes(setNames(stations[2:1], c("v", "u")), c("u", "v")), expected)
  expect_identical(nodes(sf::st_as_sf(stations, coords = c("x", "y"))), expected)
})

test_that("an sf polygon bounds the mesh", {
  skip_without_python()
  skip_if_not_installed("sf")
  square <- sf::st_as_sfc(sf::st_bbox(c(xmin = -1, ymin = -1, xmax = 11, ymax = 11)))
  mesh <- spde_mesh(stations, boundary = square, max_edge = 3, cutoff = 1)
  expect_equal(range(mesh$loc[, 1:2]), c(-1, 11))
})

test_that("a mesh of fmesher's own is used as it is", {
  skip_without_python()
  skip_if_not_installed("fmesher")
  mesh <- fmesher::fm_mesh_2d_inla(as.matrix(stations[1:2]), max.edge = c(2, 5), cutoff = 1)
  fit <- spde_fit(rain ~ elev, complete, mesh = mesh)
  expect_equal(fit$mesh$loc[, 1:2], mesh$loc[, 1:2], ignore_attr = TRUE)
  expect_equal(rowSums(as.matrix(fmesher::fm_basis(the_mesh(), cbind(5, 5)))), 1)
})
