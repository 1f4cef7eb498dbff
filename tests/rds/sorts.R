# Writes many sorts of object in each of R's formats, and R's own text for some, for test_sorts.py.

latin <- iconv("Malm\u00f6", "UTF-8", "latin1")
frame <- function(...) structure(list(...), class = "data.frame", row.names = c(NA, -2L))
with_options <- function(options, value) {
  old <- options(options)
  on.exit(options(old))
  value
}
cycle <- new.env()
cycle$self <- cycle
delayedAssign("lazy", stop("never"), assign.env = cycle)
makeActiveBinding("active", function() 1, cycle)
pair <- methods::setClass("pair", methods::representation(a = "numeric", b = "character"))
long_sum <- str2lang(paste0("x", 1:1200, collapse = " + "))
noon <- as.POSIXct("1997-01-15 12:00", tz = "America/Denver")

sorts <- list(
  # First, so that a slip in stepping over code spoils all that follows.
  code = list(
    sum, `if`, stats::lm, compiler::cmpfun(function(x, ...) function() structure(y ~ x, a = 1)),
    compiler::compile(as.call(c(quote(c), as.list(1:1200)))), long_sum, y ~ x, expression(1, a),
    globalenv(), emptyenv(), baseenv(), .BaseNamespaceEnv, asNamespace("stats"),
    as.environment("package:stats"), as.environment("package:stats"), cycle,
    (function(...) environment())(1, b = 2), methods::new("externalptr")
  ),
  null = NULL,
  logical = c(TRUE, NA, FALSE),
  integer = c(-2147483647L, NA, 7L),
  double = c(0.1, -1e-300, 1e300, NA, NaN, Inf, -Inf),
  complex = c(1.5 - 2i, 0i),
  text = c("", " a b ", "\t\n\r\\?\\n'\"\0017", "\u96e8", latin, "NA", NA),
  raw = as.raw(c(0, 10, 255)),
  empty = list(integer(), character(), raw(), list()),
  named = c(a = 1, b = 2),
  sequences = list(3:1, as.numeric(1:3), sort(c(2, 1, 3))),
  matrix = matrix(1:6, 2),
  array = array(1:8, c(2, 2, 2)),
  counts = table(c("a", "b", "a")),
  series = ts(c(1, 2), start = 1990),
  factor = factor(c("b", NA, "a"), c("b", "a", "c"), ordered = TRUE),
  numeric_levels = structure(2:1, levels = c(10, 20), class = "factor"),
  dates = structure(c(9876L, NA), class = "Date"),
  endless = structure(c(0, Inf, 1e300), class = "Date"),
  time = noon,
  clock = as.POSIXlt(noon),
  lag = as.difftime(c(1.5, 2), units = "hours"),
  pairlist = as.pairlist(stats::setNames(as.list(1:1200), paste0("k", 1:1200))),
  symbol = quote(name),
  s4 = pair(a = 1, b = "x"),
  as_text = list(
    as.character(c(1e5, 123456, 1234567890123456, 1234567890123457, 0.25, 1e-4, -0)),
    as.character(c(NA, NaN, Inf, -Inf)),
    as.character(c(100000L, NA)),
    with_options(list(scipen = 100), as.character(c(1e5, 1e-7))),
    with_options(list(OutDec = ","), as.character(c(1.5, 2)))
  ),
  columns = frame(
    raw = as.raw(1:2), z = c(1i, 2), list = list(1, "a"), inner = data.frame(u = 1:2),
    cube = array(1:4, c(2, 1, 2)), clock = as.POSIXlt(noon + 0:1), cells = matrix(list(1, 2, 3, 4), 2),
    code = expression(a, b)
  ),
  no_rows = data.frame(a = numeric(), b = character()),
  no_columns = data.frame(row.names = c("p", "q")),
  no_row_names = structure(list(a = 1:2), class = "data.frame"),
  ragged = frame(a = 1:2, b = 1:3),
  last = "end"
)

compressions <- c("gzip", "bzip2", "xz", if (getRversion() >= "4.5") "zstd")
for (kind in compressions) {
  # An R that was built without zstd refuses it.
  try(silent = TRUE, suppressWarnings({
    saveRDS(sorts, paste0(kind, ".rds"), compress = kind)
    save(list = names(sorts), envir = list2env(sorts), file = paste0(kind, ".rda"), compress = kind)
  }))
}
suppressWarnings(for (version in 2:3) {
  name <- function(form, suffix = ".rds") paste0(form, version, suffix)
  saveRDS(sorts, name("xdr"), version = version, compress = FALSE)
  saveRDS(sorts, name("ascii"), ascii = TRUE, version = version, compress = FALSE)
  # The saveRDS() of R 4.5 refuses ascii = NA.
  writeBin(serialize(sorts, NULL, ascii = NA, version = version), name("hex"))
  save(list = names(sorts), envir = list2env(sorts), file = name("ascii", ".rda"), ascii = TRUE,
       version = version)
  writeBin(serialize(sorts, NULL, xdr = FALSE, version = version), name("native"))
})
saveRDS(list(cycle, cycle, quote(a), quote(a)), "hook.rds", refhook = function(x) "elsewhere")
suppressWarnings(save(latin, file = "version1.rda", version = 1))
saveRDS(Reduce(function(x, i) list(x), 1:2000, 1), "deep.rds")

set.seed(1)
numbers <- c(10^(-20:22), 2^(40:70), signif(rnorm(2000), 1:14) * 10^sample(-12:22, 2000, TRUE))
saveRDS(as.character(numbers), "numbers.rds")
writeLines(as.character(numbers), "numbers.txt")

examples <- as.list(as.environment("package:datasets"))
saveRDS(examples, "datasets.rds", compress = FALSE)
dir.create("datasets")
for (name in names(Filter(is.data.frame, examples))) {
  write.csv(examples[[name]], file.path("datasets", paste0(name, ".csv")), row.names = FALSE)
}
