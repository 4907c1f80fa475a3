# One function for each of Rorqual's commands. They hold no statistics.

fit <- function(assessment, changes = list(), output = NULL, overwrite = FALSE, quiet = FALSE) {
  saved("fit", "assessment", assessment, changes, output, overwrite, quiet)
}

diagnose <- function(assessment, changes = list(), output = NULL, overwrite = FALSE, quiet = FALSE) {
  saved("diagnose", "assessment", assessment, changes, output, overwrite, quiet)
}

audit <- function(assessment, changes = list(), output = NULL, overwrite = FALSE, quiet = FALSE) {
  saved("audit", "assessment", assessment, changes, output, overwrite, quiet)
}

run <- function(study = "leaper2011", changes = list(), output = NULL, overwrite = FALSE,
                quiet = FALSE) {
  saved("run", "experiment", study, changes, output, overwrite, quiet)
}

limit <- function(assessment, rule = "cla", year, grounds = NULL, changes = list(), quiet = FALSE) {
  own <- list(rule = rule, year = year)
  own$grounds <- if (length(grounds)) as.list(grounds)
  # `grounds` of the assessment must not be taken for the grounds to be hunted.
  changes <- as.list(changes)
  nested <- names(changes) == "grounds"
  ground_changes <- unlist(unname(changes[nested]), recursive = FALSE)
  names(ground_changes) <- if (length(ground_changes)) paste0("grounds.", names(ground_changes))
  said <- ask("limit", "assessment", assessment, c(changes[!nested], ground_changes, own), NULL, quiet)
  structure(list(limits = read_table(said$table), text = said$remarks), class = "rorqual_limit")
}

saved <- function(command, kind, source, changes, output, overwrite, quiet) {
  folder <- if (is.null(output)) tempfile("rorqual-") else path.expand(output)
  words <- c(
    paste0("output=", folder),
    if (isTRUE(overwrite)) "overwrite=true",
    if (is.null(output)) "report=false" # `plot` draws the figures if they are ever wanted
  )
  said <- ask(command, kind, source, changes, words, quiet)
  files <- list.files(folder, "\\.csv$", full.names = TRUE)
  tables <- lapply(files, function(file) read_table(readLines(file, encoding = "UTF-8")))
  names(tables) <- sub("\\.csv$", "", basename(files))
  text <- if (is.null(output)) said$table[!startsWith(said$table, "Results are in")] else said$table
  structure(
    list(folder = normalizePath(folder), tables = tables, text = text),
    class = c(paste0("rorqual_", command), "rorqual_results")
  )
}

# Runs a command on a file, a shipped name or a list. Its warnings become R's.
ask <- function(command, kind, source, changes, words, quiet) {
  scratch <- tempfile("rorqual-input-")
  dir.create(scratch)
  scratch <- normalizePath(scratch, winslash = "/")
  on.exit(unlink(scratch, recursive = TRUE))
  if (is.list(source) && !is.data.frame(source)) {
    source <- write_document(source, kind_name(kind), scratch)
  } else if (!is.character(source) || length(source) != 1) {
    fail(sprintf("give the %s as a list, a file or a shipped name.", kind_name(kind)), "input")
  } else if (grepl("\\.ya?ml$", source, ignore.case = TRUE)) {
    source <- path.expand(source)
  } else {
    source <- paste0(kind, "=", source)
  }
  if (length(changes)) {
    words <- c(words, "--changes", write_document(as.list(changes), "changes", scratch))
  }
  said <- rorqual(c(command, source, words), quiet, hide = scratch)
  for (line in grep("^Warning: ", c(said$table, said$remarks), value = TRUE)) {
    warning(warningCondition(sub("^Warning: ", "", line), class = "rorqual_warning"))
  }
  said
}

kind_name <- function(kind) if (kind == "experiment") "study" else kind
