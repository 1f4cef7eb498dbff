# Marginal means, by the package emmeans. They are of the trend and the smooths, with the fields and
# the other random terms at their mean of zero.

recover_data.pyspde_fit <- function(object, ..., data = NULL, model = NULL) {
  refusal <- tryCatch(refuse_joint(object, "emmeans", joint_remedies[["means"]]),
                      pyspde_error = conditionMessage)
  if (is.character(refusal)) return(refusal)
  fixed <- formula(object, fixed.only = TRUE)
  design <- design_of(object)
  terms <- summands(fixed[[3]])
  place <- tryCatch(submodel_place(design, model), pyspde_error = conditionMessage)
  if (is.character(place)) return(place) # which emmeans signals, while it would hide an error
  # emmeans adds any offset, which in a delta family belongs to the last part alone.
  if (place < length(design$submodels)) {
    terms <- lapply(terms, function(x) if (called(x) == "offset") call("I", x[[2]]) else x)
  }
  smoothed <- setdiff(unlist(design$smoothed), all.vars(fixed))
  fixed[[3]] <- summed(c(terms, lapply(smoothed, as.name)))
  frame <- frame_of(object, fixed)
  if (is.null(data)) data <- columns_for(object, fixed)
  emmeans::recover_data(call("spde_fit", fixed), stats::delete.response(attr(frame, "terms")),
                        na.action = NULL, data = data, ...)
}

emm_basis.pyspde_fit <- function(object, trms, xlev, grid, ..., model = NULL) {
  design <- design_of(object, grid)
  place <- submodel_place(design, model)
  x <- design$submodels[[place]]$matrix
  own <- colnames(x)
  law <- list(mean = coef(object)[own], covariance = vcov(object)[own, own, drop = FALSE])
  if (length(design$smoothed)) {
    law <- ask_python("with_smooths", fit = object, new = grid, submodel = place - 1)
    kept <- c(match(own, law$names), length(law$names) + seq_len(ncol(law$basis)))
    x <- cbind(x, law$basis)
    law <- list(mean = law$mean[kept], covariance = law$covariance[kept, kept, drop = FALSE])
  }
  family <- family(object)
  if (length(design$submodels) > 1) family <- family[[design$submodels[[place]]$name]]
  misc <- emmeans::.std.link.labels(family, list())
  if (!is.null(tran <- back_transform(object, design$response_unit))) misc$tran <- tran
  list(X = x, bhat = unname(law$mean), nbasis = matrix(NA), V = law$covariance,
       dffun = function(k, dfargs) Inf, dfargs = list(), misc = misc)
}

# The fit's transform, as emmeans takes one. Box-Cox is that of y over its geometric mean, `unit`,
# and has the unit of y.
back_transform <- function(fit, unit) {
  name <- fit$settings[["transform"]]
  if (!identical(name, "boxcox")) return(name)
  power <- coef(fit)[["power"]]
  base <- function(eta) pmax(1 + power * eta / unit, 0)
  list(linkfun = function(mu) unit * ((mu / unit)^power - 1) / power,
       linkinv = function(eta) unit * base(eta)^(1 / power),
       mu.eta = function(eta) base(eta)^(1 / power - 1),
       valideta = function(eta) all(base(eta) > 0), name = "Box-Cox")
}
