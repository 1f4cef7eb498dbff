library(testthat)
library(pyspdeng)

test_check("pyspdeng")
