# Lists as YAML files, and data frames as tables.

PATH_KEYS <- c("file", "extends", "assessment", "plausible", "command")

write_document <- function(given, name, folder) {
  if (is.null(names(given)) || !all(nzchar(names(given)))) {
    fail(sprintf("give every element of the %s a name, as in list(mu = 1).", name), "input")
  }
  path <- file.path(folder, paste0(name, ".from_r.yaml"))
  text <- jsonlite::toJSON(
    plain(given, character(), folder),
    auto_unbox = TRUE, digits = NA, null = "null", na = "null"
  )
  writeLines(enc2utf8(text), path, useBytes = TRUE) # JSON is YAML too
  path
}

# `keys` is the way down to `value`.
plain <- function(value, keys, folder) {
  place <- paste(keys, collapse = ".")
  key <- sub(".*\\.", "", place)
  if (is.function(value)) {
    return(as_estimator(value))
  }
  if (is.data.frame(value) || is.matrix(value)) {
    path <- write_table(value, place, folder)
    value <- if (key == "file") path else list(file = path)
  }
  is_block <- is.list(value) && !is.null(names(value))
  if (is_block && key == "assessment") {
    return(write_document(value, paste0(safe_name(place, folder), ".assessment"), folder))
  }
  if (is_block && key %in% c("catches", "future_catches") && !any(grepl("^[0-9]", names(value)))) {
    value <- list(value) # one term
  }
  if (is.list(value) || !is.null(names(value))) {
    return(plain_list(as.list(value), keys, folder))
  }
  if (is.factor(value)) value <- as.character(value)
  if (is.character(value) && key %in% PATH_KEYS) {
    return(located(value, key))
  }
  if (is.numeric(value) && any(is.infinite(value))) {
    return(lapply(value, function(x) if (is.infinite(x)) as.character(x) else x))
  }
  value
}

plain_list <- function(items, keys, folder) {
  labels <- if (is.null(names(items))) seq_along(items) - 1 else names(items)
  if (!all(nzchar(labels)) || anyDuplicated(labels)) {
    fail(sprintf("%s: give each element a name of its own, or none.", toString(keys)), "input")
  }
  made <- Map(function(item, label) plain(item, c(keys, label), folder), items, labels)
  names(made) <- if (length(items)) names(items) else character() # list() is an empty block
  made
}

# The document is written elsewhere, but its paths are meant from R's working folder.
located <- function(words, key) {
  is_file <- utils::file_test("-f", words)
  if (key == "command") is_file <- is_file & !endsWith(words, ".csv") # a data set has its own
  if (key == "file") is_file <- !grepl("^rorqual:|^[/~\\\\]|^[A-Za-z]:", words)
  relative <- is_file & !grepl("^[/~\\\\]|^[A-Za-z]:", words)
  words[relative] <- file.path(getwd(), words[relative])
  words
}

write_table <- function(table, place, folder) {
  path <- file.path(folder, paste0(safe_name(place, folder), ".csv"))
  utils::write.csv(table, path, row.names = FALSE, na = "", fileEncoding = "UTF-8")
  path
}

# Named after its place, so that a message about the file says where it is in the list.
safe_name <- function(place, folder) {
  name <- gsub("[^[:alnum:]_.-]", "_", sub("\\.file$", "", place))
  while (any(startsWith(tolower(list.files(folder)), tolower(paste0(name, "."))))) {
    name <- paste0(name, "_")
  }
  name
}

LABELS <- c("stock", "ground", "quantity", "opmodel", "estimator", "rule", "series", "subject")

# A stock may be called T, NA or 1.
read_table <- function(lines) {
  headings <- names(utils::read.csv(text = lines[1], check.names = FALSE))
  utils::read.csv(
    text = lines, check.names = FALSE, na.strings = character(), encoding = "UTF-8",
    colClasses = ifelse(headings %in% LABELS, "character", NA)
  )
}
