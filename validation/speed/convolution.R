# Times one fit by coconots. The columns on standard input are the counts and then any design; the
# arguments are type, order and link_function. Prints the median CPU seconds and the estimates.
given <- commandArgs(trailingOnly = TRUE)
table <- as.matrix(read.table(file("stdin")))
fit <- function() suppressWarnings(coconots::cocoReg(
  given[1], as.numeric(given[2]), table[, 1], if (ncol(table) > 1) table[, -1, drop = FALSE],
  link_function = given[3]
))
estimates <- suppressMessages(fit())$par
seconds <- c()
while (sum(seconds) < 0.3) seconds <- c(seconds, sum(system.time(fit(), gcFirst = FALSE)[1:2]))
cat(sprintf("%.17g", c(median(seconds), estimates)), "\n")
