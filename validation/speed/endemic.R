# Times one fit by hhh4. The arguments are the start of the panel's file names, and the case.
suppressMessages(library(surveillance))
given <- commandArgs(trailingOnly = TRUE)
table <- function(kind) read.csv(paste0(given[1], "_", kind, ".csv"), check.names = FALSE)[-1]
counts <- as.matrix(table("counts"))
order <- as.matrix(table("order"))
rownames(order) <- colnames(order)
population <- table("units")$population
share <- matrix(population / sum(population), nrow(counts), ncol(counts), byrow = TRUE)
series <- sts(counts, frequency = 52, neighbourhood = order)
random <- given[2] == "flu_random"
control <- list(
  end = list(f = addSeason2formula(if (random) ~ -1 + ri() + t else ~ 1 + t, S = 3), offset = share),
  ar = list(f = ~1), family = "NegBin1", data = list(t = seq_len(nrow(counts)) - 1, log_share = log(share)),
  ne = if (random) list(f = ~ -1 + ri(), weights = order == 1, normalize = TRUE)
       else list(f = ~ 1 + log_share, weights = W_powerlaw(max(order)))
)
seconds <- sum(system.time(fit <- hhh4(series, control))[1:2])
cat(sprintf("%.17g", c(seconds, exp(fit$coefficients[["-log(overdisp)"]]))), "\n")
