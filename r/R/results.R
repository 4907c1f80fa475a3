# What can be done with a result.

print.rorqual_results <- function(x, ...) {
  writeLines(trimws(x$text, "right"))
  invisible(x)
}

summary.rorqual_results <- function(object, table = NULL, ...) {
  usual <- c(rorqual_audit = "robust", rorqual_diagnose = "diagnostics")[class(object)[1]]
  if (is.null(table)) table <- if (is.na(usual)) "summary" else usual
  object$tables[[one_of(table, names(object$tables), "table")]]
}

plot.rorqual_results <- function(x, figure = NULL, ...) {
  if (!file.exists(file.path(x$folder, "report.html"))) rorqual(c("report", x$folder))
  files <- list.files(file.path(x$folder, "figures"), "\\.png$", full.names = TRUE)
  names(files) <- sub("\\.png$", "", basename(files))
  if (is.null(figure)) figure <- c(intersect(FIRST_FIGURES, names(files)), names(files))[1]
  picture <- png::readPNG(files[[one_of(figure, names(files), "figure")]], native = TRUE)
  before <- graphics::par(mar = rep(0, 4))
  on.exit(graphics::par(before))
  graphics::plot.new()
  graphics::plot.window(c(0, ncol(picture)), c(0, nrow(picture)), xaxs = "i", yaxs = "i", asp = 1)
  graphics::rasterImage(picture, 0, 0, ncol(picture), nrow(picture))
  invisible(files)
}

FIRST_FIGURES <- c("robust", "verdicts", "intervals", "retrospective", "stocks")

one_of <- function(name, names, what) {
  if (!isTRUE(name %in% names)) {
    fail(sprintf("there is no %s called %s; choose from %s.", what, name, toString(names)), "input")
  }
  name
}

draws <- function(x) exported(x, "draws", "fit")

replicates <- function(x) exported(x, "replicates", "trials")

exported <- function(x, table, of_audit) {
  folder <- if (is.character(x)) path.expand(x) else x$folder
  if (file.exists(file.path(folder, "audit.nc"))) folder <- file.path(folder, of_audit)
  read_table(rorqual(c("export", folder, table))$table)
}

print.rorqual_limit <- function(x, ...) {
  print(x$limits, row.names = FALSE)
  writeLines(x$text)
  invisible(x)
}

summary.rorqual_limit <- function(object, ...) object$limits

plot.rorqual_limit <- function(x, ...) {
  graphics::barplot(x$limits$limit, names.arg = x$limits$ground, ylab = "Catch limit (whales)", ...)
  invisible(x)
}
