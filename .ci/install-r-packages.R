# Installs fmesher from R's configured repositories, and INLA from its own.
# The environment variables CRAN and INLA_REPOSITORY choose others.

setting <- function(name, default) if (nzchar(Sys.getenv(name))) Sys.getenv(name) else default

cran <- setting("CRAN", getOption("repos"))
cran[cran == "@CRAN@"] <- "https://cloud.r-project.org"
inla <- setting("INLA_REPOSITORY", "https://inla.r-inla-download.org/R/stable")

installed <- function(package) nzchar(system.file(package = package))

# The first library, or else the user's own, which R offers to create only when interactive.
writable_library <- function() {
  if (file.access(.libPaths()[1], 2) != 0) {
    own <- path.expand(strsplit(Sys.getenv("R_LIBS_USER"), .Platform$path.sep)[[1]][1])
    dir.create(own, recursive = TRUE, showWarnings = FALSE)
    .libPaths(c(own, .libPaths()))
  }
  .libPaths()[1]
}

# Installs a package from `home`, and returns why it could not, or NULL.
install <- function(package, home, variable) {
  if (installed(package)) {
    message(package, " ", packageVersion(package), " is already installed.")
    return(NULL)
  }
  where <- paste(home, collapse = ", ")
  offered <- tryCatch(
    suppressWarnings(available.packages(repos = home, filters = list())),
    error = function(condition) NULL
  )
  if (NROW(offered) == 0) {
    return(sprintf(
      "Cannot reach %s, so %s is not installed. Check the network, or run: make r %s=<url of a mirror>",
      where, package, variable
    ))
  }
  if (!package %in% offered[, "Package"]) {
    return(sprintf("%s does not offer %s. Run: make r %s=<url of a mirror>", where, package, variable))
  }
  try(install.packages(package, lib = writable_library(), repos = unique(c(home, cran))))
  if (!installed(package)) {
    return(sprintf("%s did not install. R's output above gives the cause.", package))
  }
  message("Installed ", package, " ", packageVersion(package), ".")
  NULL
}

# INLA is a large download, and R's default allows a minute.
options(timeout = max(900, getOption("timeout")), warn = 1)
problems <- c(install("fmesher", cran, "CRAN"), install("INLA", inla, "INLA_REPOSITORY"))
if (length(problems)) {
  message(paste(problems, collapse = "\n"))
  message("pyspde-ng works without these packages, with its own mesher and Gaussian fit.")
  quit(status = 1)
}
