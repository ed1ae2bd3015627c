# Times one of R's fits of y ~ x + a with autoregressive errors: Rscript peers.R FOLDER PEER
arguments <- commandArgs(TRUE)
peer <- arguments[2]
package <- if (peer == "lnam") "sna" else "spatialreg"
if (!suppressMessages(require(package, character.only = TRUE, quietly = TRUE))) {
  cat(sprintf('{"missing": "the R package %s"}\n', package))
  quit()
}
nodes <- read.csv(file.path(arguments[1], "nodes.csv"))
ties <- read.csv(file.path(arguments[1], "ties.csv"))
n <- nrow(nodes)
if (peer == "lnam") {
  W <- matrix(0, n, n)
  W[cbind(ties$i, ties$j)] <- 1
  W <- W / pmax(1, rowSums(W))
  X <- cbind(1, nodes$x, nodes$a)
  fit <- function() c(lnam(nodes$y, X, W2 = W)$rho2, NA)
} else {
  named <- lapply(unname(split(ties$j, factor(ties$i, 1:n))), function(j) if (length(j)) sort(j) else 0L)
  named <- structure(named, class = "nb", region.id = as.character(1:n))
  weights <- spdep::nb2listw(named, style = "W", zero.policy = TRUE)
  fit <- function() c(errorsarlm(y ~ x + a, nodes, weights, method = peer, zero.policy = TRUE)$lambda, NA)
  if (peer == "spBreg_err") {
    settings <- list(ndraw = 10500L, nomit = 500L)
    fit <- function() spBreg_err(y ~ x + a, nodes, weights, zero.policy = TRUE, control = settings)[, "lambda"]
  }
}
set.seed(1)
seconds <- c()
while (length(seconds) < 9 && (sum(seconds) < 12 || (length(seconds) < 3 && sum(seconds) < 20))) {
  seconds <- c(seconds, system.time(result <- suppressWarnings(fit()))[["elapsed"]])
}
sampled <- peer == "spBreg_err"
cat(sprintf(
  '{"seconds": %f, "runs": %d, "rho": %f, "ess": %f}\n', median(seconds), length(seconds),
  if (sampled) mean(result) else result[1], if (sampled) coda::effectiveSize(result) else 0
))
