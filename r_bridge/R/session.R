# Calls from Python, and whether a package can serve them.

# Calls a function of these files, and returns its conditions as data beside its value.
invoke <- function(name, arguments) {
  status <- list(warnings = character(), error = NULL, interrupted = FALSE)
  old <- options(rlang_interactive = FALSE, warn = 0)
  on.exit(options(old))
  value <- tryCatch(
    withCallingHandlers(
      do.call(name, arguments, quote = TRUE, envir = parent.env(environment())),
      warning = function(condition) {
        status$warnings <<- union(status$warnings, conditionMessage(condition))
        tryInvokeRestart("muffleWarning")
      },
      message = function(condition) tryInvokeRestart("muffleMessage")
    ),
    error = function(condition) {
      status$error <<- conditionMessage(condition)
      NULL
    },
    interrupt = function(condition) {
      status$interrupted <<- TRUE
      NULL
    }
  )
  list(value, status)
}

# The oldest release of a package that the bridge is tested with.
oldest_release <- function(package) switch(package, fmesher = "0.1.6", "0.0")

package_version_text <- function(package) format(utils::packageVersion(package))

# Why a package cannot be used, or NULL.
package_problem <- function(package, oldest = oldest_release(package)) {
  if (!nzchar(system.file(package = package))) {
    return("is not installed")
  }
  tryCatch(
    {
      suppressWarnings(loadNamespace(package))
      if (utils::packageVersion(package) < oldest) {
        sprintf("is at version %s, but %s or later is needed", package_version_text(package), oldest)
      } else if (package == "INLA") {
        inla_program_problem()
      }
    },
    error = function(condition) sprintf("does not load (%s)", conditionMessage(condition))
  )
}

# INLA's R package installs on systems where the program inside it cannot run.
inla_program_problem <- function() {
  program <- INLA::inla.getOption("inla.call")
  if (program %in% c("remote", "inla.remote", "submit", "inla.submit")) {
    return(NULL)
  }
  output <- tryCatch(
    suppressWarnings(system2(program, "-V", stdout = TRUE, stderr = TRUE)),
    error = function(condition) structure(conditionMessage(condition), status = 127)
  )
  if (!is.null(attr(output, "status"))) {
    sprintf(
      "loads, but its program %s does not run (%s); INLA::inla.binary.install() offers other builds",
      program, paste(utils::head(output, 2), collapse = " ")
    )
  }
}
