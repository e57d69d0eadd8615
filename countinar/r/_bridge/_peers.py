"""The R functions that `crosscheck` calls."""

FIT_TSGLM = """function(ts, model, xreg, link, distr, init.method, init.drop) tscount::tsglm(
  ts, model = model, xreg = xreg, link = link, distr = distr, init.method = init.method,
  init.drop = init.drop
)"""

# The forecast holds the covariates at their last values.
DESCRIBE_TSGLM = """function(fit) {
  k <- length(fit$coefficients)
  or_missing <- function(value, size = 1) tryCatch(value, error = function(e) rep(NA_real_, size))
  last <- if (ncol(fit$xreg)) fit$xreg[fit$n_obs, , drop = FALSE]
  list(
    coefficients = fit$coefficients,
    sigmasq = fit$sigmasq,
    se = or_missing(tscount::se(fit)$se[seq_len(k)], k),
    objective = sum(stats::dpois(fit$response, fit$fitted.values, log = TRUE)),
    criteria = c(stats::logLik(fit), stats::AIC(fit), stats::BIC(fit)),
    QIC = or_missing(tscount::QIC(fit)),
    forecast = stats::predict(fit, n.ahead = 1, newxreg = last, level = 0)$pred,
    scores = tscount::scoring(fit)
  )
}"""

FIT_SPINAR = """function(name, ...) getExportedValue("spINAR", name)(...)"""

VERSIONS = """function(package) paste0(
  package, " ", utils::packageVersion(package), " on R ", getRversion()
)"""
