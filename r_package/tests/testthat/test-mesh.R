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

test_that("a mesh of a line or of the sphere prints and plots", {
  withr::local_pdf(NULL)
  line <- structure(list(manifold = "R1", loc = c(2, 3, 7)), class = "pyspde_mesh")
  expect_output(print(line), "3 nodes, from 2 to 7")
  expect_silent(plot(line))
  octant <- list(manifold = "S2", loc = diag(3), graph = list(tv = rbind(1:3)))
  class(octant) <- "pyspde_mesh"
  expect_output(print(octant), "longitude from 0 to 90 and latitude from 0 to 90")
  expect_silent(plot(octant))
})
