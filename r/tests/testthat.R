library(testthat)
library(rorqual)

test_check("rorqual")
