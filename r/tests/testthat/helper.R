Sys.setenv(R_USER_CACHE_DIR = tempfile())

needs_rorqual <- function() {
  if (nzchar(Sys.getenv("RORQUAL_COMMAND"))) return() # so that CI can skip nothing
  tryCatch(rorqual:::rorqual_command(), rorqual_missing_error = function(e) skip("no Rorqual"))
}

census <- data.frame(year = c(1995, 2005), estimate = c(2900, 4100), cv = c(0.2, 0.1))
stock <- list(
  years = c(1945, 2020),
  report_years = 2005,
  stocks = list(T = list(
    r = list(normal = c(0.05, 0.02), bounds = c(0, Inf)),
    target = list(year = 2005, prior = list(around = "census"))
  )),
  grounds = list(coast = list(
    stocks = c(T = 1),
    catches = data.frame(year = 1950:1964, catch = 400)
  )),
  observations = list(census = list(kind = "abundance", ground = "coast", file = census))
)
quickly <- list(cluster = list(processes = FALSE, workers = 1), sampler.ess = 100)
