# The figures that Python draws, shown on R's device. pyspde_ng/r_session/figures.py is the other end.

draw_figure <- function(fit, what, options) {
  if (!what %in% c("trace", "jumps")) fit <- pyspde_focus(fit, NULL)
  options <- checked_options(Filter(Negate(is.null), options))
  check_newdata(options[["newdata"]], NULL)
  if (is_fit(other <- options[["other"]]) && pyspde_is_joint(other)) {
    options$other <- pyspde_focus(other, c(fit[["focus"]], formula_text(formula(fit)[[2]]))[1])
  }
  table <- options[["validation"]]
  if (inherits(fit[["na.action"]], "exclude") && identical(NROW(table), nrow(given_data(fit)))) {
    options$validation <- rows_of(table, -unclass(fit$na.action))
  }
  options <- with_kind(fit, options)
  old <- graphics::par(mar = numeric(4))
  on.exit(graphics::par(old))
  graphics::plot.new()
  graphics::plot.window(0:1, 0:1, xaxs = "i", yaxs = "i")
  # Python's labels need about this much room, so a smaller panel gets the figure reduced.
  inches <- graphics::par("pin") * max(1, c(5, 3.5) / graphics::par("pin"))
  image <- ask_python("figure", fit = fit, what = what, inches = inches, options = options)
  pixels <- structure(as.integer(image$values), dim = image$dim, class = "nativeRaster", channels = 4L)
  graphics::rasterImage(pixels, 0, 0, 1, 1)
}
