\name{draws}
\alias{draws}
\alias{replicates}
\alias{summary.rorqual_results}
\alias{plot.rorqual_results}
\title{Tables and figures of a result}
\description{
\code{print} shows what the command line would. \code{summary} gives one of the saved tables, and
\code{plot} shows one of the report's figures. \code{draws} and \code{replicates} give long data
frames.
}
\usage{
draws(x)
replicates(x)
\method{summary}{rorqual_results}(object, table = NULL, ...)
\method{plot}{rorqual_results}(x, figure = NULL, ...)
}
\arguments{
  \item{x, object}{A result. \code{draws} and \code{replicates} also take the folder of one.}
  \item{table}{The name of a CSV file of the result, without its ending. By default
    \code{"summary"}; or \code{"robust"} for an audit, and \code{"diagnostics"} for a diagnosis.}
  \item{figure}{The name of a figure. A wrong one gets a list of those that there are.}
  \item{...}{Not used.}
}
\value{
\code{draws} has the columns \code{draw}, \code{stock}, \code{quantity} and \code{value}. For an
audit they are those of the assessment as it is written. \code{replicates} has a row for each
operating model, method, replicate and stock, and for an estimator each quantity. \code{plot} gives
the figures' files, invisibly.
}
\seealso{\code{\link{fit}}}
