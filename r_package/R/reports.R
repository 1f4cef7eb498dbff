# What a report states: totals, and the regions that exceed a level.

reported <- function(task, fit, newdata, options, call) {
  check_fit(fit)
  check_newdata(newdata, call)
  ask_python(task, fit = fit, new = newdata, options = with_kind(fit, options), call = call)
}

spde_total <- function(fit, newdata, ...) {
  reported("total", fit, newdata, predicting_options(...), sys.call())
}

spde_excursion <- function(fit, newdata, above, ...) {
  like(reported("excursion", fit, newdata, predicting_options(above = above, ...), sys.call()), newdata)
}
