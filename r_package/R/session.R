# The Python process. It starts at the first request, and ends with R or at an interrupt.
# pyspde_ng/r_session is the other end, and describes the files that the two exchange.

session <- new.env(parent = emptyenv())

session_file <- function(name) file.path(session$folder, name)

# A forked R, as in parallel::mclapply, inherits the record of a process that is not its own.
owns_session <- function() identical(session$owner, Sys.getpid())

has_ended <- function() {
  if (!dir.exists(session$folder) || file.exists(session_file("ended"))) return(TRUE)
  if (!file.exists(session_file("pid"))) return(Sys.time() > session$started + 60)
  # Python removes the folder once the pipe has closed, which may be just now.
  pid <- tryCatch(suppressWarnings(readLines(session_file("pid"))), error = function(e) NULL)
  is.null(pid) || (.Platform$OS.type == "unix" && !tools::pskill(as.integer(pid), 0L))
}

# Python ends when this pipe closes, as it does when R ends. After closeAllConnections() its number
# may be another connection's.
holds_lifeline <- function() {
  id <- function(connection) attr(connection, "conn_id")
  held <- session$lifeline
  !is.null(held) && held %in% getAllConnections() && identical(id(getConnection(held)), id(held))
}

is_serving <- function(python) {
  owns_session() && identical(session$python, python) && holds_lifeline() && !has_ended()
}

start_session <- function(python, call) {
  stop_session()
  if (!is.null(fault <- python_fault(python))) {
    pyspde_stop(fault, " Call spde_setup() once, or set RETICULATE_PYTHON to a Python that has ",
                "pyspde-ng.", class = "pyspde_setup_error", call = call)
  }
  folder <- tempfile("pyspdeng", tempdir(check = TRUE))
  dir.create(folder, mode = "0700")
  list2env(envir = session, list(
    folder = folder, python = python, owner = Sys.getpid(), started = Sys.time(), relayed = 0
  ))
  session$lifeline <- with_python_variables(
    pipe(paste(shQuote(python), "-P -m pyspde_ng.r_session"), "w"),
    PYSPDE_NG_R_FOLDER = folder, PYSPDE_NG_R_PROCESS = Sys.getpid()
  )
}

stop_session <- function() {
  if (owns_session() && dir.exists(session$folder)) {
    file.create(session_file("stop"))
    deadline <- Sys.time() + 5
    while (!has_ended() && Sys.time() < deadline) Sys.sleep(0.02)
    unlink(session$folder, recursive = TRUE)
  }
  if (holds_lifeline()) suppressWarnings(close(session$lifeline))
  rm(list = ls(session), envir = session)
}

.onUnload <- function(libpath) stop_session()

# Passes on the whole lines that Python has printed since the last call, as messages.
relay_output <- function() {
  size <- file.size(session_file("log"))
  if (is.na(size) || size <= session$relayed) return()
  bytes <- readBin(session_file("log"), "raw", size)[(session$relayed + 1):size]
  bytes <- bytes[seq_len(max(0, which(bytes == as.raw(10))))]
  session$relayed <- session$relayed + length(bytes)
  text <- iconv(rawToChar(bytes[bytes != 0]), "UTF-8", "UTF-8", sub = "?")
  for (line in strsplit(text, "\r?\n")[[1]]) {
    if (isTRUE(getOption("knitr.in.progress"))) { # which would put a message in the document
      writeLines(line, stderr())
      next
    }
    condition <- simpleMessage(paste0(line, "\n"))
    message(structure(condition, class = c("pyspde_progress", class(condition))))
  }
}

await_reply <- function(call) {
  while (!file.exists(session_file("reply.rds"))) {
    ended <- has_ended()
    relay_output()
    if (ended) {
      pyspde_stop("Python ended before it had answered. Any messages above give the cause. ",
                  "If memory ran out, use a coarser mesh or fewer `workers`.",
                  class = "pyspde_python_error", call = call)
    }
    Sys.sleep(0.02)
  }
  relay_output()
  readRDS(session_file("reply.rds"))
}

# Runs a task of pyspde_ng/r_session/tasks.py, and signals its warnings and its error in R.
ask_python <- function(task, ..., call = NULL) {
  fits <- tempfile("fits", tempdir(check = TRUE))
  on.exit(unlink(fits, recursive = TRUE))
  arguments <- with_fits_as_files(for_python(list(...)), fits)
  python <- chosen_python()
  answered <- FALSE
  # Whatever makes R leave early, an interrupt or a time limit, also ends the work.
  on.exit(if (!answered) stop_session(), add = TRUE)
  if (!is_serving(python)) start_session(python, call)
  directory <- if (is.null(getwd())) tempdir() else getwd()
  request <- list(task = task, arguments = arguments, directory = directory)
  saveRDS(request, session_file("draft.rds"), compress = FALSE)
  file.rename(session_file("draft.rds"), session_file("request.rds"))
  reply <- await_reply(call)
  value <- if (is.null(reply$error)) readRDS(session_file("value.rds"))
  unlink(session_file(c("accepted.rds", "reply.rds", "value.rds")))
  answered <- TRUE
  for (each in reply$warnings) {
    classes <- c(unlist(each$class), "pyspde_warning")
    warning(warningCondition(each$message, class = classes, call = call))
  }
  if (!is.null(error <- reply$error)) {
    classes <- c(unlist(error$class), "pyspde_error")
    stop(errorCondition(error$message, traceback = error$traceback, class = classes, call = call))
  }
  value
}
