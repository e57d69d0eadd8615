# Times one job in R. Usage: Rscript peers.R JOB, with the series on standard input.
# Prints the median seconds per unit of work, and the answer that ours is checked against.
x <- scan(file("stdin"), quiet = TRUE)
set.seed(1)

inar_loglik <- function(alpha, pmf) {
  p <- length(alpha)
  pmf <- c(pmf, numeric(max(x) + 1))
  sum(sapply((p + 1):length(x), function(t) {
    law <- pmf[1:(x[t] + 1)]
    for (j in 1:p) {
      kept <- dbinom(0:x[t], x[t - j], alpha[j])
      law <- sapply(0:x[t], function(k) sum(law[1:(k + 1)] * kept[(k + 1):1]))
    }
    log(law[x[t] + 1])
  }))
}
free_loglik <- function(p) function(fit) inar_loglik(fit[1:p], fit[-(1:p)])
ingarch <- function(link = "identity") {
  tscount::tsglm(x, model = list(past_obs = 1, past_mean = 1), link = link)
}
job <- function(package, run, answer, units = 1, repeats = 3, prepare = function() NULL) {
  list(package = package, run = run, answer = answer, units = units, repeats = repeats,
       prepare = prepare)
}

jobs <- list(
  free1 = job("spINAR", function(.) spINAR::spinar_est(x, 1), free_loglik(1)),
  free2 = job("spINAR", function(.) spINAR::spinar_est(x, 2), free_loglik(2), repeats = 1),
  penalised = job(
    "spINAR", function(.) spINAR::spinar_penal(x, 1, 0.1, 0.1),
    function(fit) {
      steps <- diff(fit[-1])
      free_loglik(1)(fit) - (length(x) - 1) * 0.1 * (sum(abs(steps)) + sum(steps^2))
    }
  ),
  # spinar_boot also fits the data themselves, which counts as one more replicate.
  free_bootstrap = job(
    "spINAR", function(.) spINAR::spinar_boot(x, 1, 8, "sp", progress = FALSE),
    function(boot) mean(boot$parameters_star[, 1]), units = 9, repeats = 1
  ),
  poisson = job(
    "coconots", function(.) coconots::cocoReg("Poisson", 1, x),
    function(fit) inar_loglik(fit$par[["alpha"]], dpois(0:max(x), fit$par[["lambda"]])),
    repeats = 9
  ),
  identity = job("tscount", function(.) ingarch(), function(fit) logLik(fit), repeats = 5),
  log = job("tscount", function(.) ingarch("log"), function(fit) logLik(fit), repeats = 5),
  ingarch_bootstrap = job(
    "tscount", function(fit) tscount::se(fit, B = 30), function(found) found$se[[2]],
    units = 30, repeats = 1, prepare = ingarch
  ),
  scan = job(
    "tscount", function(fit) tscount::interv_detect(fit, delta = 1, est_interv = FALSE),
    function(found) found$tau_max, prepare = ingarch
  ),
  inar_paths = job(
    "spINAR", function(.) spINAR::spinar_sim(1e5, 1, 0.5, dpois(0:20, 1)), mean, units = 1e5
  ),
  ingarch_paths = job(
    "tscount",
    function(.) tscount::tsglm.sim(
      2e4, list(intercept = 2, past_obs = 0.4, past_mean = 0.3), list(past_obs = 1, past_mean = 1)
    ),
    function(path) mean(path$ts), units = 2e4
  )
)

chosen <- jobs[[commandArgs(TRUE)[1]]]
if (!suppressMessages(requireNamespace(chosen$package, quietly = TRUE))) quit(status = 3)
prepared <- chosen$prepare()
seconds <- numeric(chosen$repeats)
for (i in seq_along(seconds)) {
  started <- Sys.time()
  result <- suppressWarnings(chosen$run(prepared))
  seconds[i] <- as.numeric(Sys.time() - started, units = "secs")
}
cat(sprintf("%.12g %.12g\n", median(seconds) / chosen$units, as.numeric(chosen$answer(result))))
