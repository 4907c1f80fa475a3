test_that("a fit's summary is its summary.csv, and its draws agree with that", {
  needs_rorqual()
  folder <- file.path(tempfile(), "a folder, with \u00e9")
  fitted <- suppressWarnings(fit("johnston2005/kf", list(mu = 1, sampler.ess = 500), folder))
  expect_equal(summary(fitted), read.csv(file.path(folder, "summary.csv")))
  table <- summary(fitted)
  level <- table$median[table$quantity == "N_MSY"] / table$median[table$quantity == "K"]
  expect_equal(level, c(0.5, 0.5), tolerance = 1e-6)
  drawn <- subset(draws(fitted), quantity == "K")
  expect_equal(as.vector(tapply(drawn$value, drawn$stock, median)), table$median[table$quantity == "K"])
  expect_output(print(fitted), "MSY")
  pdf(NULL)
  on.exit(dev.off())
  expect_true("kobe" %in% names(plot(fitted)))
  expect_error(plot(fitted, "kobi"), "kobe", class = "rorqual_input_error")
})

test_that("lists and data frames stand for files", {
  needs_rorqual()
  table <- summary(fit(stock, list(sampler = list(ess = 200))))
  expect_identical(unique(table$stock), "T")
  expect_equal(table$median[table$quantity == "total_catch"], 6000)
  expected <- 4100 / exp(0.842 * sqrt(log(1.01))) * 0.02 * 0.1
  found <- limit(stock, list(extends = "pbr", recovery_factor = 0.1), year = 2010, grounds = "coast")
  expect_equal(summary(found)$limit, expected, tolerance = 1e-5)
  expect_output(print(found), "certified")
})

test_that("mistakes and doubts are conditions that name their place", {
  needs_rorqual()
  wrong <- stock
  wrong$observations$census$file$estimate[2] <- -1
  expect_error(fit(wrong), "^observations.census.*column 'estimate'", class = "rorqual_input_error")
  expect_error(fit(stock, list(1)), "a name", class = "rorqual_input_error")
  few <- list(sampler = list(name = "classic", draws = 100, ess = 99))
  expect_warning(fit(stock, few), "low ESS", class = "rorqual_warning")
})

test_that("a missing Rorqual is explained in one line", {
  before <- options(rorqual.command = "no-such-rorqual")
  on.exit(options(before))
  expect_error(fit(stock), "^[^\n]*rorqual.command[^\n]*$", class = "rorqual_missing_error")
})

test_that("a function is an estimator, with the objects that it names", {
  needs_rorqual()
  times <- function(factor) function(x) factor * x
  doubled <- times(2)
  mine <- function(data) {
    data.frame(quantity = "K", median = doubled(sum(data$catches$catch)) + runif(1))
  }
  study <- list(
    replicates = 2,
    truth = list(assessment = stock, source = "values", K = c(T = 6000), r = c(T = 0.05)),
    opmodels = "base",
    estimators = list(mine = mine, broken = function(data) stop("no convergence"))
  )
  folder <- tempfile()
  first <- replicates(run(study, quickly, folder))
  own <- subset(first, estimator == "mine" & quantity == "K")
  expect_equal(floor(own$estimate), c(12000, 12000))
  expect_equal(own$truth, c(6000, 6000))
  expect_match(subset(first, estimator == "broken")$status, "no convergence")
  for (i in 1:5) doubled(i) # once it is compiled it must still be known for the same function
  more <- replicates(run(study, c(quickly, replicates = 3), folder))
  expect_equal(subset(more, estimator == "mine" & quantity == "K")$estimate[1:2], own$estimate)
})

test_that("progress is shown, and an interrupt stops Rorqual", {
  needs_rorqual()
  skip_on_os("windows")
  folder <- tempfile()
  script <- 'rorqual::run("robustness", list(cluster.processes = FALSE), commandArgs(TRUE))'
  session <- processx::process$new(
    file.path(R.home("bin"), "Rscript"), c("-e", script, folder),
    stderr = "|", env = c("current", R_TESTS = "")
  )
  on.exit(session$kill_tree())
  said <- character()
  while (session$is_alive() && !any(grepl("^[1-9][0-9,]* of .* fits after", said))) {
    session$poll_io(1000)
    said <- session$read_error_lines()
  }
  expect_true(session$interrupt())
  session$wait(60000)
  expect_false(session$is_alive())
  expect_false(any(grepl(folder, system2("ps", c("-eo", "args"), stdout = TRUE), fixed = TRUE)))
  expect_gt(length(list.files(file.path(folder, "parts"))), 0)
})

test_that("an audit and a diagnosis give their own tables", {
  needs_rorqual()
  checked <- diagnose(stock, c(quickly, simulations = 0), quiet = TRUE)
  expect_named(summary(checked), c("check", "subject", "value", "flag"))
  small <- list(replicates = 10, opmodels = "unreported", plausible = list(one_of = NULL))
  audited <- audit(stock, c(quickly, small))
  with(subset(summary(audited), quantity == "K"), expect_gt(robust_upper, upper))
  expect_true("verdict" %in% names(summary(audited, "audit")))
  expect_true("unreported" %in% replicates(audited)$opmodel)
  pdf(NULL)
  on.exit(dev.off())
  expect_true("robust" %in% names(plot(audited)))
})
