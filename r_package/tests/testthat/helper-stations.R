# 80 stations. The true slope of elev is 0.1, row 3 lacks it, and row 50 is an outlier.
stations <- withr::with_seed(1, {
  n <- 80
  d <- data.frame(
    x = runif(n, 0, 10), y = runif(n, 0, 10), elev = sample(50L, n, TRUE),
    soil = factor(sample(c("sand", "clay"), n, TRUE), c("sand", "clay", "peat")),
    day = as.Date("2020-01-01") + seq_len(n)
  )
  d$rain <- 10 + 2 * sin(d$x / 1.5) + cos(d$y / 1.5) + d$elev / 10 + rnorm(n, 0, 0.3)
  d$rain[50] <- d$rain[50] + 4
  d$elev[3] <- NA
  d
})
complete <- stations[-3, ]

has_python <- spde_available()
skip_without_python <- function() skip_if_not(has_python, "no Python has pyspde-ng")

# A value that is made when a test first needs it.
once <- function(make) {
  value <- NULL
  function() {
    skip_without_python()
    if (is.null(value)) value <<- make()
    value
  }
}

the_mesh <- once(function() spde_mesh(stations, max_edge = c(2, 5), cutoff = 1, offset = c(1, 4)))
the_fit <- once(function() {
  suppressWarnings(spde_fit(rain ~ elev + soil, stations, mesh = the_mesh()), "pyspde_data_warning")
})
elev_fit <- once(function() spde_fit(rain ~ elev, complete, mesh = the_mesh()))

# A short run of a NIG field whose shape is held, so that it cannot be the Gaussian limit.
short_nig <- function(...) {
  suppressWarnings(classes = "pyspde_convergence_warning", spde_fit(
    rain ~ elev + field("main", noise = "nig"), complete, mesh = the_mesh(),
    fixed = c(main.eta = 1), max_iterations = 8, progress = FALSE, ...
  ))
}
nig_fit <- once(function() short_nig(seed = 1))

without_python <- function(frame = parent.frame()) {
  withr::local_envvar(RETICULATE_PYTHON = tempfile("python"), .local_envir = frame)
}

saved_and_read <- function(x) unserialize(serialize(x, NULL))
refused <- function(code, words) expect_error(code, words, class = "pyspde_input_error")
plain_fit <- function(formula, data, ...) spde_fit(formula, data, spatial = FALSE, ...)
