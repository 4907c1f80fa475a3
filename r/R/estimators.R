# An R function as one of a study's estimators. Each fit is made by an R process of its own.

as_estimator <- function(estimator) {
  attached <- setdiff(rev(.packages()), c("base", "rorqual", "testthat"))
  copies <- new.env()
  job <- list(estimator = carried(estimator, copies), packages = attached)
  job$run <- carried(run_estimator, copies, baseenv())
  made <- tempfile()
  on.exit(unlink(made))
  saveRDS(job, made, compress = FALSE, version = 2)
  # Named after its content, so that a study is carried on only with the very same function.
  cache <- tools::R_user_dir("rorqual", "cache")
  dir.create(cache, recursive = TRUE, showWarnings = FALSE)
  path <- file.path(normalizePath(cache, winslash = "/"), paste0(tools::md5sum(made), ".rds"))
  if (!file.exists(path)) file.copy(made, path)
  script <- "job<-readRDS(commandArgs(TRUE));job[['run']](job)"
  list(
    title = "A function in R",
    command = c(file.path(R.home("bin"), "Rscript"), "--vanilla", "-e", script, path)
  )
}

# A function with copies of the objects that it names, and without the traces of having been
# run, which would make the same function look different.
carried <- function(f, copies, home = NULL) {
  if (is.null(home)) {
    if (is.primitive(f) || is_package(environment(f))) return(f)
    home <- copy_of(environment(f), copies)
    named <- unlist(lapply(c(formals(f), body(f)), all.names))
    for (name in setdiff(named, c(names(formals(f)), "..."))) carry(name, environment(f), copies)
  }
  f <- utils::removeSource(f)
  as.function(c(formals(f), list(body(f))), home)
}

carry <- function(name, from, copies) {
  while (!is_package(from) && !exists(name, from, inherits = FALSE)) from <- parent.env(from)
  if (is_package(from)) return()
  to <- copy_of(from, copies)
  if (exists(name, to, inherits = FALSE)) return()
  value <- tryCatch(get(name, from), error = function(e) NULL) # an argument that was never given
  assign(name, NULL, to) # first, since a function may call itself
  assign(name, if (is.function(value)) carried(value, copies) else value, to)
}

is_package <- function(env) {
  identical(env, emptyenv()) || (!identical(env, globalenv()) && identical(topenv(env), env))
}

copy_of <- function(env, copies) {
  if (is_package(env)) return(if (isNamespace(env)) env else globalenv())
  for (pair in copies$pairs) {
    if (identical(pair$env, env)) return(pair$copy)
  }
  copy <- new.env(parent = copy_of(parent.env(env), copies))
  copies$pairs <- c(copies$pairs, list(list(env = env, copy = copy)))
  copy
}

# Runs in the folder of one data set, where this package need not be installed.
run_estimator <- function(job) {
  for (package in job$packages) {
    suppressPackageStartupMessages(library(package, character.only = TRUE))
  }
  read <- function(file) {
    headings <- names(utils::read.csv(file, nrows = 1))
    is_label <- headings %in% c("stock", "ground", "series", "quantity", "kind")
    classes <- ifelse(is_label, "character", NA)
    utils::read.csv(file, encoding = "UTF-8", na.strings = "", colClasses = classes)
  }
  files <- list.files(pattern = "\\.csv$")
  data <- lapply(files, read)
  names(data) <- sub("\\.csv$", "", files)
  set.seed(data$settings$seed)
  found <- job$estimator(data)
  if (is.data.frame(found)) found <- list(estimates = found)
  if (!is.list(found) || !is.data.frame(found$estimates)) {
    stop("the function must return a data frame with the columns quantity and median", call. = FALSE)
  }
  stocks <- unique(data$quantities$stock)
  for (name in intersect(c("estimates", "trajectory"), names(found))) {
    table <- found[[name]]
    if (!"stock" %in% names(table) && length(stocks) == 1) table$stock <- stocks
    utils::write.csv(table, paste0(name, ".csv"), row.names = FALSE, fileEncoding = "UTF-8")
  }
  invisible()
}
