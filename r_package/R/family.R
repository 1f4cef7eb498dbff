# Families as R's objects, to Python and back.

family_setting <- function(fit) c(pyspde_focus(fit, NULL)$settings[["family"]], "continuous")[1]

# One of stats' families, such as poisson(), or one from family(fit), stands for its name.
family_name <- function(family) {
  if (inherits(family, "pyspde_family")) return(family$family)
  links <- c(gaussian = "identity", poisson = "log", binomial = "logit", Gamma = "log")
  if (length(family$family) != 1) {
    pyspde_stop("This family has several parts. Give its name, such as \"delta_gamma\".")
  }
  if (family$family == "binomial" && family$link %in% c("probit", "cloglog")) {
    return(paste0("binomial(", family$link, ")"))
  }
  if (!isTRUE(links[family$family] == family$link)) {
    pyspde_stop("The ", family$family, " family with the ", family$link, " link is not available. ",
                "Give a family's name, which has its usual link, or Gamma(link = \"log\").")
  }
  family$family
}

own_family <- function(name, link, variance) {
  functions <- stats::make.link(link)[c("linkfun", "linkinv", "mu.eta", "valideta")]
  structure(c(list(family = name, link = link), functions, list(variance = variance)),
            class = c("pyspde_family", "family"))
}

family.pyspde_fit <- function(object, ..., response = NULL) {
  pyspde_unused(list(...))
  object <- pyspde_focus(object, response)
  name <- family_setting(object)
  own <- own_coef(object)
  switch(
    name,
    continuous = stats::gaussian(),
    poisson = stats::poisson(),
    gamma = stats::Gamma("log"),
    binomial = stats::binomial(),
    `binomial(probit)` = stats::binomial("probit"),
    `binomial(cloglog)` = stats::binomial("cloglog"),
    negbin = own_family(name, "log", function(mu) mu + mu^2 / own[["size"]]),
    tweedie = own_family(name, "log", function(mu) mu^own[["power"]]),
    beta = own_family(name, "logit", function(mu) mu * (1 - mu) / (1 + own[["precision"]])),
    delta_gamma = ,
    delta_lognormal = structure(class = c("pyspde_family", "family"), list(
      family = name, link = c("logit", "log"), presence = stats::binomial(),
      positive = if (name == "delta_gamma") stats::Gamma("log") else own_family("lognormal", "log", function(mu) mu^2)
    )),
    pyspde_stop("This package does not know the family ", name, ". Upgrade it.")
  )
}

# What multiplies the variance function of family(fit), as in a glm.
dispersion <- function(fit) {
  own <- own_coef(fit)
  switch(family_setting(fit), continuous = sigma(fit)^2, gamma = 1 / own[["shape"]],
         tweedie = own[["dispersion"]], 1)
}
