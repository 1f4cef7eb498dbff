# The variables that a formula finds outside its data are saved in place of all environments.
save_with_variables <- function(object, path) {
  if (inherits(object, "inla") && inherits(formula <- object$.args$formula, "formula")) {
    place <- object$.args$.parent.frame
    if (!is.environment(place)) place <- globalenv()
    names <- setdiff(all.vars(formula), names(object$.args$data))
    values <- mget(names, place, inherits = TRUE, ifnotfound = list(NULL))
    is_data <- function(value) !is.null(value) && !is.function(value) && !inherits(value, "inla")
    object <- c(list(.result = object), Filter(is_data, values))
  }
  saveRDS(object, path, compress = FALSE, refhook = function(environment) "")
}
