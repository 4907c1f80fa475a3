# A production model of one stock, in base R. Its posterior is worked out on a grid of r and K.
# It uses abundance estimates and indices, and takes every ground to hold the whole stock.

read <- function(file, ...) read.csv(file, encoding = "UTF-8", ...)
settings <- read("settings.csv")
wanted <- read("quantities.csv", colClasses = "character")
catches <- read("catches.csv")
observations <- read("observations.csv")
if (length(unique(wanted$stock)) > 1) stop("this model has one stock")
if (!all(observations$kind %in% c("abundance", "index"))) stop("this model fits only surveys")
set.seed(settings$seed)

years <- settings$first_year:settings$last_year
catch <- tapply(catches$catch, catches$year, sum)

# Uniform priors on r and on log K. Each point lies at random within its cell.
cells <- expand.grid(r = 1:60, K = 1:600)
r <- 0.12 * (cells$r - runif(nrow(cells))) / 60
K <- sum(catch) * 0.2 * 25^((cells$K - runif(nrow(cells))) / 600)

N <- matrix(K, length(K), length(years), dimnames = list(NULL, years))
for (y in seq_along(years)[-1]) {
  last <- N[, y - 1]
  N[, y] <- pmax(last + r * last * (1 - (last / K)^2.39) - catch[y - 1], 1e-6)
}

log_likelihood <- 0
for (series in split(observations, observations$series)) {
  residual <- t(log(series$value) - t(log(N[, as.character(series$year), drop = FALSE])))
  stated <- !anyNA(series$cv)
  precision <- if (stated) 1 / series$cv^2 else rep(1, nrow(series))
  if (series$kind[1] == "index") { # q takes its most likely value
    residual <- residual - drop(residual %*% precision) / sum(precision)
  }
  squares <- drop(residual^2 %*% precision)
  log_likelihood <- log_likelihood - if (stated) squares / 2 else nrow(series) / 2 * log(squares)
}
lowest <- do.call(pmin, as.data.frame(N[, years <= settings$last_data_year]))
log_likelihood[lowest < 1] <- -Inf
drawn <- sample(length(K), 4000, replace = TRUE, prob = exp(log_likelihood - max(log_likelihood)))

draws_of <- function(quantity) {
  if (quantity == "r") return(r[drawn])
  if (quantity == "K") return(K[drawn])
  when <- sub(".*_", "", quantity)
  whales <- if (when == "min") lowest[drawn] else N[drawn, when]
  if (startsWith(quantity, "depletion")) whales / K[drawn] else whales
}
outside <- (1 - settings$interval) / 2
wanted[c("median", "lower", "upper")] <- t(sapply(
  wanted$quantity, function(quantity) quantile(draws_of(quantity), c(0.5, outside, 1 - outside))
))
write.csv(wanted, "estimates.csv", row.names = FALSE, fileEncoding = "UTF-8")

trajectory <- data.frame(stock = wanted$stock[1], year = years, N = apply(N[drawn, ], 2, median))
write.csv(trajectory, "trajectory.csv", row.names = FALSE, fileEncoding = "UTF-8")
