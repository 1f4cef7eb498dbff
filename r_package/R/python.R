# Finds a Python that has pyspde-ng, or sets one up.

# Must equal PROTOCOL in pyspde_ng/r_session/__init__.py.
protocol <- 3L

is_clone <- function(path) {
  all(file.exists(file.path(path, c("pyproject.toml", "pyspde_ng"))))
}

# R evaluates this as it installs the package, in the package's source folder.
installed_from <- if (is_clone("..")) normalizePath("..")

own_environment <- function() file.path(tools::R_user_dir("pyspdeng", "data"), "python")

python_in <- function(environment) {
  file.path(environment, if (.Platform$OS.type == "windows") "Scripts/python.exe" else "bin/python")
}

# The path of a program, which may be given by its name alone. Empty if there is none.
program <- function(name) {
  path <- path.expand(name)
  if (utils::file_test("-f", path)) {
    # Resolving the file's own link would lead out of a virtual environment.
    return(file.path(normalizePath(dirname(path)), basename(path)))
  }
  unname(Sys.which(name))
}

chosen_python <- function() {
  named <- Sys.getenv("RETICULATE_PYTHON")
  if (dir.exists(named)) named <- python_in(named)
  if (nzchar(named)) return(program(named))
  found <- lapply(c(python_in(own_environment()), "python3", "python"), program)
  # Each has to run, since on Windows these names may be stubs that point to the Store.
  python <- Find(is_serving, found)
  if (is.null(python)) Find(is_recent_python, found, nomatch = "") else python
}

# Evaluates `code`, which starts Python, with R's packages in reach and the variables in `...` set.
# R puts the system's libraries first on the library path, where a Python of another origin would
# take the system's libpython for its own.
with_python_variables <- function(code, ...) {
  folders <- strsplit(Sys.getenv("LD_LIBRARY_PATH"), ":", fixed = TRUE)[[1]]
  folders <- folders[!grepl("^(/usr)?/lib(64|/[^/]+-linux-[^/]+)?/?$", folders)]
  variables <- c(
    LD_LIBRARY_PATH = paste(folders, collapse = ":"),
    R_LIBS = paste(.libPaths(), collapse = .Platform$path.sep),
    R_TESTS = "",
    ...
  )
  before <- Sys.getenv(names(variables), unset = NA)
  on.exit({
    Sys.unsetenv(names(before))
    if (!all(is.na(before))) do.call(Sys.setenv, as.list(before[!is.na(before)]))
  })
  do.call(Sys.setenv, as.list(variables))
  code
}

run_python <- function(python, arguments, ...) {
  with_python_variables(suppressWarnings(system2(python, shQuote(arguments), ...)))
}

python_output <- function(python, ...) {
  tryCatch(run_python(python, c(...), stdout = TRUE, stderr = FALSE), error = function(e) "")
}

# Why this Python cannot serve, or NULL.
python_fault <- function(python) {
  named <- Sys.getenv("RETICULATE_PYTHON")
  if (!nzchar(python)) {
    if (!nzchar(named)) return("No Python 3.11 or later was found.")
    return(paste0("RETICULATE_PYTHON names ", named, ", which does not exist."))
  }
  code <- "from pyspde_ng.r_session import PROTOCOL; print(PROTOCOL)"
  if (!identical(utils::tail(python_output(python, "-P", "-c", code), 1), format(protocol))) {
    paste0("The Python at ", python, " lacks pyspde-ng, or has a release that does not match ",
           "this R package.")
  }
}

spde_available <- function() {
  python <- chosen_python()
  is_serving(python) || is.null(python_fault(python))
}

is_recent_python <- function(python) {
  code <- "import sys; print(sys.version_info >= (3, 11))"
  nzchar(python) && identical(python_output(python, "-c", code), "True")
}

spde_setup <- function(source = NULL, python = NULL) {
  fail <- function(...) pyspde_stop(..., class = "pyspde_setup_error")
  if (is.null(source)) source <- Find(is_clone, c(installed_from, "."))
  is_source <- is.character(source) && length(source) == 1 &&
    (is_clone(source) || (endsWith(source, ".whl") && file.exists(source)))
  if (!is_source) fail("Give `source` as the path of a clone of pyspde-ng, or of its wheel.")
  if (!is.null(python) && !is.character(python)) fail("Give `python` as the path of a Python.")
  usual <- c("python3", paste0("python3.", 14:11), "python", "py")
  candidates <- if (is.null(python)) usual else python
  base <- Find(is_recent_python, lapply(candidates, program))
  if (is.null(base)) {
    fail("No Python 3.11 or later was found. Install one, as reticulate::install_python() does, ",
         "and give its path as `python`.")
  }
  stop_session()
  environment <- own_environment()
  message("Installing pyspde-ng and what it needs in ", environment, ". This takes a minute or two.")
  step <- function(python, arguments, remedy) {
    output <- run_python(python, arguments, stdout = TRUE, stderr = TRUE)
    if (!is.null(attr(output, "status"))) {
      fail(paste(c(utils::tail(output, 15), remedy), collapse = "\n"))
    }
  }
  step(base, c("-m", "venv", "--clear", environment),
       "Python could not make an environment. On Debian and Ubuntu, install python3-venv.")
  own <- python_in(environment)
  step(own, c("-m", "pip", "install", "--quiet", normalizePath(source)),
       "pip could not install pyspde-ng. Mend the cause above, and call spde_setup() again.")
  if (!is.null(fault <- python_fault(own))) fail(fault, " Install both from one clone.")
  if (nzchar(Sys.getenv("RETICULATE_PYTHON"))) {
    message("Done. RETICULATE_PYTHON names another Python, which is used until you unset it.")
  } else {
    message("Done. This and later R sessions use it.")
  }
  invisible(own)
}
