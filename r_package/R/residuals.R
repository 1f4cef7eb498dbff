# Residuals of the fitted rows.

residuals.pyspde_fit <- function(object, type = "response", ..., scaled = FALSE) {
  type <- one_of(type, c("response", "pearson", "quantile"), "type")
  options <- predicting_options(...)
  object <- pyspde_focus(object, options[["response"]])
  options[["response"]] <- NULL
  if (pyspde_flag(scaled, "scaled") && type != "pearson") {
    pyspde_stop('`scaled` is for type = "pearson". Leave it out.')
  }
  if (type == "response") {
    if (!is_like_response(object, options)) {
      pyspde_stop("These residuals are on the response's scale, so leave `kind` and `part` out.")
    }
    values <- predictions(object, NULL, mean_options(object, options), sys.call())
    return(stats::setNames(reported_response(object) - values$mean, reported_names(object)))
  }
  if (type == "quantile") options$seed <- seed_or_draw(options[["seed"]])
  values <- ask_python("residuals", fit = object, kind = type, options = options, call = sys.call())
  if (type == "pearson" && !scaled) values <- values * sqrt(dispersion(object))
  stats::setNames(stats::naresid(object[["na.action"]], as.vector(values)), reported_names(object))
}
