library(testthat)
library(pyspdeng)

# Notes each skipped test with its reason, in the file that the project's CI names.
note_skip <- function(test, result) {
  path <- Sys.getenv("PYSPDE_NG_SKIPS")
  if (nzchar(path) && inherits(result, "expectation_skip")) {
    reason <- gsub("\\s+", " ", sub("^Reason: ", "", conditionMessage(result)))
    cat(test, "\t", reason, "\n", sep = "", file = path, append = TRUE)
  }
}

# A reporter, unlike the results, also hears of a skip that is outside any test.
reporter <- R6::R6Class(inherit = CheckReporter, public = list(
  add_result = function(context, test, result) {
    note_skip(paste(c(context, test), collapse = ": "), result)
    super$add_result(context, test, result)
  }
))

test_check("pyspdeng", reporter = reporter$new())
