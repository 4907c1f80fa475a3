\name{fit}
\alias{fit}
\alias{diagnose}
\alias{audit}
\alias{run}
\alias{limit}
\alias{rorqual}
\title{Fit, check, audit or simulation-test an assessment}
\description{
Each function runs the Rorqual command of the same name. \code{fit} fits an assessment to its data,
and \code{diagnose} checks that fit. \code{audit} gives an interval that allows for the model being
wrong. \code{run} runs a study. \code{limit} gives a rule's catch limits, which are not those of the
IWC's certified program.
}
\usage{
fit(assessment, changes = list(), output = NULL, overwrite = FALSE, quiet = FALSE)
diagnose(assessment, changes = list(), output = NULL, overwrite = FALSE, quiet = FALSE)
audit(assessment, changes = list(), output = NULL, overwrite = FALSE, quiet = FALSE)
run(study = "leaper2011", changes = list(), output = NULL, overwrite = FALSE,
    quiet = FALSE)
limit(assessment, rule = "cla", year, grounds = NULL, changes = list(), quiet = FALSE)
}
\arguments{
  \item{assessment, study}{A YAML file, a shipped name, or a list with the keys of such a file. A
    data frame can stand for any table, a list for the \code{assessment} of a study's truth, and a
    function for an estimator.}
  \item{changes}{Overrides, nested or dotted: \code{list(mu = 1, sampler.ess = 5000)}. \code{NULL}
    removes a key.}
  \item{output}{The folder for the results and their report. By default a temporary one.}
  \item{overwrite}{Whether to replace other results in that folder.}
  \item{quiet}{Whether to leave out the messages on progress.}
  \item{rule}{A shipped rule's name, or a list such as \code{list(extends = "cla", slope = 2)}.}
  \item{year}{The year that the limits are for.}
  \item{grounds}{The grounds to be hunted. By default, those with an abundance estimate.}
}
\value{
An object with \code{\link[=draws]{print, summary and plot}} methods.
}
\section{An estimator in R}{
It takes one list of data frames, of which the main ones are \code{catches},
\code{observations}, \code{settings} and \code{quantities}. It returns a data frame with the columns
\code{quantity} and \code{median}; \code{lower} and \code{upper} if it has intervals; and
\code{stock} if there are several. It runs in a fresh R process, with the packages that are
attached and with copies of the objects that it names.
}
\section{Errors}{
Errors have the class \code{rorqual_error}, and also \code{rorqual_input_error},
\code{rorqual_run_error} (a full disk or a lost cluster) or \code{rorqual_missing_error}. Warnings
have the class \code{rorqual_warning}. After an interrupt, the same call to \code{run} or
\code{audit} with the same \code{output} carries on.
}
\section{Finding Rorqual}{
The command is \code{getOption("rorqual.command")} or the environment variable
\env{RORQUAL_COMMAND}. Without those it is sought on the path, in \file{.venv}, in
\file{~/.local/bin} and in Python's own packages.
}
\examples{
\dontrun{
summary(fit("johnston2005/kf", changes = list(mu = 1)))
limit("johnston2005/kf", rule = "pbr", year = 2005)
}
}
