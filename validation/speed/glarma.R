# Times one fit by glarma. The columns on standard input are the counts, the trials, the offset and
# the design; the arguments are type, method, residuals, maxit, grad, and each kind's lags after a 0.
suppressMessages(library(glarma))
given <- commandArgs(trailingOnly = TRUE)
table <- as.matrix(read.table(file("stdin")))
lags <- lapply(strsplit(given[6:7], ","), function(text) if (length(text) > 1) as.numeric(text[-1]))
y <- if (given[1] == "Bin") cbind(table[, 1], table[, 2] - table[, 1]) else table[, 1]
fit <- function() glarma(
  y, table[, -(1:3), drop = FALSE], offset = if (any(table[, 3] != 0)) table[, 3],
  type = given[1], method = given[2], residuals = given[3], maxit = as.numeric(given[4]),
  grad = as.numeric(given[5]), phiLags = lags[[1]], thetaLags = lags[[2]]
)
loglik <- fit()$logLik
seconds <- c()
while (length(seconds) < 3 || sum(seconds) < 0.3) {
  seconds <- c(seconds, sum(system.time(fit(), gcFirst = FALSE)[1:2]))
}
cat(sprintf("%.17g", c(median(seconds), loglik)), "\n")
