# Finding Rorqual and running it.

found <- new.env()

rorqual_command <- function() {
  given <- getOption("rorqual.command", Sys.getenv("RORQUAL_COMMAND"))
  if (nzchar(given[1])) {
    if (!nzchar(Sys.which(given[1]))) {
      fail(sprintf("there is no program %s; correct options(rorqual.command).", given[1]), "missing")
    }
    return(c(path.expand(given[1]), given[-1]))
  }
  if (is.null(found$command)) found$command <- search_for_command()
  found$command
}

search_for_command <- function() {
  usual <- c(".venv/bin/rorqual", ".venv/Scripts/rorqual.exe", "~/.local/bin/rorqual")
  for (path in c(Sys.which("rorqual"), usual)) {
    if (file.exists(path)) return(normalizePath(path))
  }
  for (python in Filter(nzchar, Sys.which(c("python3", "python", "py")))) {
    tried <- processx::run(python, c("-c", "import rorqual.cli"), error_on_status = FALSE,
                           env = environment_of_command())
    if (tried$status == 0) return(c(python, "-m", "rorqual.cli"))
  }
  fail(
    paste(
      "Rorqual is not installed: run `pip install .` in its clone,",
      "or point to it with options(rorqual.command = \"path/to/rorqual\")."
    ),
    "missing"
  )
}

# R puts the system's libraries first, where a Python of the user's own would find the wrong
# libpython. An estimator in R needs the same packages as this R has.
environment_of_command <- function() {
  variables <- unclass(Sys.getenv())
  if ("LD_LIBRARY_PATH" %in% names(variables)) {
    folders <- strsplit(variables[["LD_LIBRARY_PATH"]], ":", fixed = TRUE)[[1]]
    own <- folders[!grepl("^(/usr)?(/local)?/lib(64)?(/[^/]*-linux-gnu)?/?$", folders)]
    variables[["LD_LIBRARY_PATH"]] <- paste(own, collapse = ":")
  }
  variables[["R_LIBS"]] <- paste(.libPaths(), collapse = .Platform$path.sep)
  variables[names(variables) != "R_TESTS"] # which names a file that a fresh R cannot find
}

fail <- function(message, kind) {
  stop(errorCondition(message, class = c(sprintf("rorqual_%s_error", kind), "rorqual_error")))
}

# Gives the lines of its output as `table`, and those of its error output as `remarks`.
rorqual <- function(words, quiet = TRUE, hide = NULL) {
  command <- rorqual_command()
  output <- tempfile()
  on.exit(unlink(output))
  process <- processx::process$new(
    command[1], c(command[-1], words),
    stdout = output, stderr = "|", encoding = "UTF-8", cleanup_tree = TRUE,
    env = environment_of_command()
  )
  on.exit(end(process), add = TRUE, after = FALSE)
  remarks <- character()
  while (process$is_incomplete_error()) {
    process$poll_io(200)
    lines <- process$read_error_lines()
    for (line in lines[!quiet & grepl(PROGRESS, lines)]) message(line)
    remarks <- c(remarks, lines[!grepl(PROGRESS, lines)])
  }
  process$wait()
  remarks <- without_folder(remarks, hide)
  status <- process$get_exit_status()
  if (status != 0) {
    # R cuts a long message short, and the end of a traceback says most.
    first <- match(TRUE, startsWith(remarks, "rorqual: "), nomatch = length(remarks) - 5)
    problem <- sub("^rorqual: ", "", paste(remarks[seq_along(remarks) >= first], collapse = "\n"))
    if (!nzchar(problem)) problem <- sprintf("Rorqual was stopped, with status %d.", status)
    fail(problem, if (status == 2) "input" else "run")
  }
  list(table = without_folder(readLines(output, encoding = "UTF-8"), hide), remarks = remarks)
}

PROGRESS <- "^Compiling for |^Fitting for | fits after [0-9]+ s$"

# After an interrupt, Rorqual is given time to stop its workers and keep what they have finished.
end <- function(process) {
  if (process$is_alive()) {
    process$interrupt()
    process$wait(20000)
  }
  process$kill_tree()
}

# The files that stood for lists and data frames mean nothing to whoever wrote those.
without_folder <- function(lines, folder) {
  if (is.null(folder)) return(lines)
  lines <- gsub(paste0(folder, "/"), "", lines, fixed = TRUE)
  gsub("\\b(assessment|study|changes)\\.from_r\\.yaml: ", "", lines)
}
