# The R process that worker.py starts. It ends when its standard input closes.
#
# A line of input names a function. Its arguments are the files *.in of a folder, and the items of
# its value become the files *.out. Each holds doubles: the number of dimensions, their lengths,
# and the values. The file `done` appears last, and holds the CPU time used so far.

# `arguments` are the path of this file, the folder, the package to load, and the libraries.
serve <- function(arguments) {
  folder <- arguments[2]
  .libPaths(arguments[-(1:3)])
  functions <- new.env(parent = asNamespace("stats"))
  for (path in list.files(dirname(arguments[1]), "[.]R$", full.names = TRUE)) {
    sys.source(path, envir = functions)
  }
  reply(folder, list(error = functions$package_problem(arguments[3])))

  input <- file("stdin", "r")
  while (length(name <- readLines(input, 1))) {
    files <- list.files(folder, "[.]in$")
    values <- lapply(file.path(folder, files), read_numbers)
    unlink(file.path(folder, files))
    outcome <- functions$invoke(name, stats::setNames(values, sub("[.]in$", "", files)))
    for (key in names(outcome[[1]])) {
      write_numbers(outcome[[1]][[key]], file.path(folder, paste0(key, ".out")))
    }
    reply(folder, outcome[[2]])
  }
}

reply <- function(folder, status) {
  for (key in c("error", "warnings")) {
    lines <- gsub("[[:space:]]+", " ", enc2utf8(as.character(status[[key]])))
    writeLines(lines, file.path(folder, key), useBytes = TRUE)
  }
  writeLines(sprintf("%.2f", sum(proc.time()[1:2])), file.path(folder, "almost"))
  file.rename(file.path(folder, "almost"), file.path(folder, "done"))
}

read_numbers <- function(path) {
  numbers <- readBin(path, "double", file.size(path) / 8)
  rank <- numbers[1]
  values <- numbers[-seq_len(1 + rank)]
  if (rank > 1) array(values, numbers[1 + seq_len(rank)]) else values
}

write_numbers <- function(x, path) {
  shape <- if (is.null(dim(x))) length(x) else dim(x)
  writeBin(as.double(c(length(shape), shape, x)), path)
}
