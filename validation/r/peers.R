# The questions that the tests put to R. Each returns plain lists, vectors and matrices.
# `describe` is the function that crosscheck uses.

printed <- function(object) capture.output(print(object))

off_screen <- function(drawing) {
  pdf(NULL)
  on.exit(dev.off())
  dev.control(displaylist = "enable")
  force(drawing)
  recordPlot()[[1]]
}

# pit() returns nothing, so the heights are read off its picture.
pit_heights <- function(...) {
  steps <- lapply(off_screen(tscount::pit(...)), function(step) as.list(step[[2]]))
  Filter(function(step) identical(step[[1]]$name, "C_rect"), steps)[[1]][[5]]
}

# tscount

simulate_tsglm <- function(truth, arguments) {
  set.seed(truth$seed)
  t <- seq_len(truth$n)
  columns <- list(
    trend = t / truth$n, season = round(1 + sin(2 * pi * t / 12), 3), shift = 1 * (t > truth$n / 2)
  )
  xreg <- do.call(cbind, columns[truth$covariates])
  rest <- 1 - sum(truth$past_obs, truth$past_mean)
  identity <- arguments$link == "identity"
  param <- list(
    intercept = rest * if (identity) truth$level else log(truth$level),
    past_obs = truth$past_obs, past_mean = truth$past_mean,
    xreg = rep(if (identity) 0.2 * truth$level else -0.15, length(truth$covariates))
  )
  ts <- tscount::tsglm.sim(
    truth$n, Filter(length, param), Filter(length, arguments$model), xreg, arguments$link,
    arguments$distr, if (arguments$distr == "nbinom") c(size = truth$size)
  )$ts
  list(ts = as.numeric(ts), xreg = xreg)
}

fit_tsglm <- function(ts, xreg, arguments) {
  do.call(tscount::tsglm, c(list(quote(ts), xreg = quote(xreg)), arguments))
}

tsglm_case <- function(arguments, truth = NULL, ts = NULL, xreg = NULL) {
  data <- if (is.null(truth)) list(ts = ts, xreg = xreg) else simulate_tsglm(truth, arguments)
  fit <- fit_tsglm(data$ts, data$xreg, arguments)
  or_null <- function(value) tryCatch(value, error = function(e) NULL)
  newxreg <- data$xreg[1:4, , drop = FALSE]
  ahead <- function(...) predict(fit, newxreg = newxreg, ...)
  kinds <- c(quantiles = "quantiles", shortest = "shortest", onesided = "onesided")
  c(
    data,
    describe(fit),
    fit[c("n_eff", "distr", "fitted.values", "score", "info.matrix", "info.matrix_corrected")],
    list(
      fields = names(fit), names = names(coef(fit)),
      vcov = or_null(vcov(fit)), ci = or_null(tscount::se(fit, level = 0.9)$ci),
      # A few times suffice for what follows from the fitted values.
      last = lapply(
        list(
          linear.predictors = fit$linear.predictors, response = residuals(fit),
          pearson = residuals(fit, "pearson"), anscombe = residuals(fit, "anscombe")
        ),
        tail, 5
      ),
      pit = pit_heights(fit), marcal = head(tscount::marcal(fit, plot = FALSE)$y, 12),
      pred = ahead(n.ahead = 4, level = 0)$pred,
      intervals = lapply(kinds, function(kind) ahead(level = 0.9, type = kind)$interval),
      rolling = ahead(n.ahead = 4, newobs = data$ts[1:3], level = 0.8, global = TRUE)[
        c("pred", "interval", "median")
      ]
    )
  )
}

signatures <- function(package) {
  names <- sort(getNamespaceExports(package))
  arguments <- function(name) {
    method <- getS3method(name, "tsglm", optional = TRUE, envir = asNamespace(package))
    names(formals(if (is.null(method)) getExportedValue(package, name) else method))
  }
  if (package == "tscount") {
    methods <- c("predict", "summary", "residuals", "logLik", "vcov", "plot")
    for_fit <- function(name) names(formals(getS3method(name, "tsglm")))
    return(c(sapply(names, arguments, simplify = FALSE), sapply(methods, for_fit, simplify = FALSE)))
  }
  sapply(names, function(name) names(formals(getExportedValue(package, name))), simplify = FALSE)
}

distribution <- function(x, p, ...) list(
  d = tscount::ddistr(x, ...), log_d = tscount::ddistr(x, ..., log = TRUE),
  p = tscount::pdistr(x, ...), log_tail = tscount::pdistr(x, ..., lower.tail = FALSE, log.p = TRUE),
  q = tscount::qdistr(p, ...), upper_q = tscount::qdistr(p, ..., lower.tail = FALSE),
  sd = tscount::sddistr(...), anscombe = anscombe(x, ...)
)

# Of these functions, ardistr alone needs the size to be named.
anscombe <- function(x, ..., distrcoefs = NULL) {
  tscount::ardistr(x, ..., distrcoefs = c(size = distrcoefs))
}

accepted_laws <- function(laws) vapply(laws, function(law) {
  !inherits(try(do.call(tscount::checkdistr, law), silent = TRUE), "try-error")
}, TRUE)

moments <- function(...) c(
  list(mean = tscount::ingarch.mean(...), var = tscount::ingarch.var(...)),
  sapply(c("acf", "pacf", "acvf"), simplify = FALSE, function(type) {
    tscount::ingarch.acf(..., lag.max = 8, type = type, plot = FALSE)
  })
)

small_functions <- function(matrix, tau, delta) list(
  inverse = tscount::invertinfo(matrix)$vcov, failure = tscount::invertinfo(-matrix)$vcov,
  covariates = tscount::interv_covariate(9, tau, delta),
  names = colnames(tscount::interv_covariate(9, tau, delta))
)

without_a_fit <- function(...) list(
  scores = as.matrix(tscount::scoring(..., individual = TRUE)),
  names = names(tscount::scoring(...)), cut = tscount::scoring(..., cutoff = 6),
  pit = pit_heights(..., bins = 7), marcal = tscount::marcal(..., plot = FALSE)
)

mean_fit <- function(ts, ...) {
  fit <- tscount::tsglm.meanfit(ts, xreg = NULL, ...)
  c(
    fit[c("coefficients", "start", "logLik", "info.matrix")],
    list(fields = names(fit), products = fit$outerscoreprod[5, , ])
  )
}

printed_fit <- function(ts, arguments) {
  fit <- fit_tsglm(ts, NULL, arguments)
  list(
    coefficients = coef(fit), sigmasq = fit$sigmasq, fit = printed(fit),
    summary = printed(summary(fit)), fields = names(summary(fit)), logLik = printed(logLik(fit))
  )
}

interventions <- function(ts, arguments, tau, delta, taus, external) {
  fit <- fit_tsglm(ts, NULL, arguments)
  test <- tscount::interv_test(fit, tau, delta, external, est_interv = TRUE)
  detect <- tscount::interv_detect(fit, taus, delta[1], external)
  list(
    coefficients = coef(fit), sigmasq = fit$sigmasq,
    test = test[c("test_statistic", "df", "p_value")], test_fields = names(test),
    enlarged = coef(test$fit_interv), test_text = printed(test)[1:6],
    detect = detect[c("test_statistic_tau", "tau_max")], detect_fields = names(detect),
    detect_text = printed(detect)[1:6]
  )
}

several_interventions <- function(ts, taus, deltas) {
  set.seed(1)
  fit <- tscount::tsglm(ts, list(past_obs = 1))
  found <- tscount::interv_multiple(
    fit, taus, deltas, B = 6, signif_level = 0.01, final.control_bootstrap = NULL
  )
  off_screen(plot(found))
  list(
    fields = names(found), found = as.list(found$interventions), track = names(found$track),
    cleaned = found$ts_cleaned[[length(found$ts_cleaned)]], text = printed(found)[1:5]
  )
}

# Random output of tscount

law_draws <- function(...) {
  set.seed(2)
  tscount::rdistr(...)
}

# A column for each of `size` independent series.
tsglm_draws <- function(size, ...) {
  set.seed(3)
  arguments <- list(...)
  replicate(size, as.numeric(do.call(tscount::tsglm.sim, arguments)$ts))
}

resampled <- function(ts, arguments, B, B_predict, B_detect, taus) {
  set.seed(4)
  fit <- fit_tsglm(ts, NULL, arguments)
  ahead <- function(...) predict(fit, 3, B = B_predict, level = 0.8, ...)[c("interval", "median")]
  null <- function(...) tscount::interv_detect(fit, taus, 1, B = B_detect, est_interv = FALSE, ...)
  list(
    coefficients = coef(fit), sigmasq = fit$sigmasq,
    se = tscount::se(fit, B = B, level = 0.6)[c("se", "ci", "type")],
    ignore = ahead(), normapprox = ahead(estim = "normapprox"),
    given = ahead(estim = "given", coefs_given = rbind(coef(fit), coef(fit) / 2)),
    continued = replicate(200, tscount::tsglm.sim(2, fit = fit, n_start = 0)$ts[1:2]),
    refitted_null = null()$bootstrap_test_statistics,
    fixed_null = null(final.control_bootstrap = NULL)$bootstrap_test_statistics
  )
}

# The two analyses of the vignette. Neither answer holds the data.

campy_analysis <- function() {
  set.seed(5)
  events <- tscount::interv_covariate(140, c(84, 100), c(1, 0))
  sapply(c("poisson", "nbinom"), simplify = FALSE, function(distr) {
    fit <- tscount::tsglm(tscount::campy, list(past_obs = 1, past_mean = 13), events, distr = distr)
    c(describe(fit), list(
      pit = pit_heights(fit), marcal = tscount::marcal(fit, plot = FALSE)$y,
      acf = acf(residuals(fit), 13, plot = FALSE)$acf[-1]
    ))
  })
}

seatbelts_analysis <- function(B) {
  set.seed(6)
  killed <- as.numeric(Seatbelts[, "VanKilled"])
  xreg <- cbind(petrol = as.numeric(Seatbelts[, "PetrolPrice"]), trend = seq_along(killed) / 12)
  until <- function(n) tscount::tsglm(killed[1:n], list(past_obs = c(1, 12)), xreg[1:n, ], "log")
  early <- until(156)
  whole <- until(192)
  law <- tscount::interv_test(whole, 170, 1, est_interv = TRUE)
  list(
    early = describe(early), whole = describe(whole), with_law = describe(law$fit_interv),
    forecast = predict(early, 12, newxreg = xreg[157:168, ], level = 0.9, global = TRUE, B = B)[
      c("pred", "interval")
    ],
    law = law[c("test_statistic", "p_value")]
  )
}

# spINAR

# The objective, from the model's definition: spINAR does not return it.
inar_log_likelihood <- function(x, alpha, pmf) {
  p <- length(alpha)
  sum(vapply((p + 1):length(x), function(t) {
    law <- c(pmf, numeric(x[t]))[1:(x[t] + 1)]
    for (lag in 1:p) {
      survivors <- dbinom(0:x[t], x[t - lag], alpha[lag])
      law <- vapply(0:x[t], function(k) sum(survivors[1:(k + 1)] * law[(k + 1):1]), 0)
    }
    log(law[x[t] + 1])
  }, 0))
}

spinar_case <- function(name, arguments, truth = NULL, x = NULL) {
  p <- arguments$p
  if (is.null(x)) {
    set.seed(truth$seed)
    k <- 0:200
    pmf <- switch(truth$innovation,
      poisson = dpois(k, truth$level),
      geometric = dgeom(k, 1 / (1 + truth$level)),
      negbin = dnbinom(k, size = 2, mu = truth$level),
      bimodal = 0.7 * (k == 0) + 0.3 * (k == ceiling(3 * truth$level))
    )
    x <- spINAR::spinar_sim(truth$n, p, truth$alpha, pmf / sum(pmf))
  }
  estimate <- do.call(getExportedValue("spINAR", name), c(list(x), arguments))
  k <- 0:max(x)
  pmf <- switch(c(arguments$distr, "free")[1],
    poi = dpois(k, estimate["lambda"]),
    geo = dgeom(k, estimate["prob"]),
    nb = dnbinom(k, estimate["r"], estimate["prob"]),
    free = estimate[-(1:p)]
  )
  list(
    x = x, estimate = estimate, names = names(estimate),
    log_likelihood = inar_log_likelihood(x, estimate[1:p], pmf)
  )
}

spinar_constant <- function(p) list(
  free = spINAR::spinar_est(rep(2, 8), p), penalised = spINAR::spinar_penal(rep(2, 8), p, 1, 1),
  nb = spINAR::spinar_est_param(rep(2, 8), p, "ml", "nb")
)

spinar_validation <- function(x) list(
  given = spINAR::spinar_penal_val(x, 1, FALSE, 0.1, 0.5),
  chosen = spINAR::spinar_penal_val(
    x, 1, TRUE, penal1 = 0, over = "L2", folds = 2, init2 = 0.05, progress = FALSE
  )
)

spinar_draws <- function(size, ...) {
  set.seed(7)
  arguments <- list(...)
  replicate(size, do.call(spINAR::spinar_sim, arguments))
}

spinar_bootstrap <- function(...) {
  set.seed(8)
  boot <- spINAR::spinar_boot(..., progress = FALSE)
  c(boot[-1], list(fields = names(boot), means = colMeans(boot$x_star), text = printed(boot)))
}

# Base R

law <- function(name, k, q, ...) list(
  log_pmf = get(paste0("d", name))(k, ..., log = TRUE), cdf = get(paste0("p", name))(k, ...),
  quantile = get(paste0("q", name))(q, ...)
)

# Poisson clusters, each of a Poisson size.
neyman_law <- function(k, clusters, size) {
  vapply(k, function(count) sum(dpois(0:400, clusters) * dpois(count, 0:400 * size)), 0)
}

correlations <- function(x, lags) list(
  acf = acf(x, lags, plot = FALSE)$acf[-1], pacf = c(pacf(x, lags, plot = FALSE)$acf),
  ljung_box = Box.test(x, lags, "Ljung-Box")[c("statistic", "p.value")]
)

arma_correlations <- function(ar, ma, lags) ARMAacf(ar, if (is.null(ma)) numeric() else ma, lags)

regression <- function(y, x, link, exposure = NULL) {
  fit <- glm(
    y ~ x, poisson(link), offset = if (length(exposure)) log(exposure),
    start = c(poisson(link)$linkfun(mean(y)), numeric(ncol(x))), epsilon = 1e-15, maxit = 200
  )
  list(
    params = coef(fit), bse = sqrt(diag(vcov(fit))), criteria = c(logLik(fit), AIC(fit), BIC(fit)),
    pearson = head(residuals(fit, "pearson"), 20)
  )
}

# surveillance: outbreak detection

# Simulates a weekly series with outbreaks, and runs one detector on its last `truth$rows` counts.
detector_case <- function(truth, detector, control) {
  set.seed(truth$seed)
  t <- seq_len(truth$n)
  population <- if (isTRUE(control$populationOffset)) round(1000 + t + 200 * runif(truth$n)) else 1000
  means <- truth$level * population / 1000 * exp(
    truth$growth * t / truth$n + truth$season * sin(2 * pi * t / 52)
  )
  x <- rnbinom(truth$n, mu = means * ifelse(runif(truth$n) < 0.05, 4, 1), size = truth$size)
  x[truth$gaps] <- NA
  dates <- seq(as.Date(truth$first), by = "week", length.out = truth$n)
  series <- surveillance::sts(
    matrix(x), frequency = 52, population = matrix(population, truth$n),
    epoch = if (truth$dated) dates
  )
  control$range <- (truth$n - truth$rows + 1):truth$n
  if (detector == "glrnb" && !"alpha" %in% names(control)) control["alpha"] <- list(NULL)
  found <- suppressWarnings(getExportedValue("surveillance", detector)(series, control = control))
  plain <- function(values) ifelse(is.na(values), -9, as.numeric(values))
  list(x = plain(x), population = population, upper = plain(c(found@upperbound)),
       alarm = plain(c(found@alarm)))
}

# surveillance: the endemic-epidemic model. Tables come as vectors, column after column.

hhh4_case <- function(x, units, formulas, covariates, offsets, weights, max_order, normalize, family) {
  table <- function(values) matrix(values, ncol = length(units), dimnames = list(NULL, unlist(units)))
  square <- matrix(weights, length(units), dimnames = list(unlist(units), unlist(units)))
  series <- surveillance::sts(table(ifelse(x < 0, NA, x)), frequency = 52, neighbourhood = square)
  control <- list(family = family, data = lapply(covariates, table),
                  optimizer = list(stop = list(tol = 1e-7, niter = 200)))
  for (part in names(formulas)) {
    control[[part]] <- list(f = as.formula(formulas[[part]]), offset = table(offsets[[part]]))
  }
  if (max_order > 0) {
    control$ne$weights <- surveillance::W_powerlaw(max_order, normalize = normalize)
  } else {
    control$ne[c("weights", "normalize")] <- list(square, normalize)
  }
  fit <- surveillance::hhh4(series, control)
  list(names = names(fit$coefficients), params = unname(fit$coefficients), se = unname(fit$se),
       loglik = fit$loglikelihood, nobs = fit$nObs, converged = fit$convergence,
       variances = if (is.null(fit$Sigma)) 0 else unname(diag(fit$Sigma)),
       fitted = sum(fit$fitted.values, na.rm = TRUE),
       eigenvalue = max(surveillance::getMaxEV(fit)))
}

# coconots. `fit_coco` is the function that crosscheck uses.

coco_case <- function(seed, par, xreg, xcast, type, order, link_function) {
  set.seed(seed)
  ts <- coconots::cocoSim(type, order, par, 80, xreg, link_function = link_function)
  answer <- fit_coco(type, order, ts, xreg, link_function, 300)
  fit <- coconots::cocoReg(type, order, ts, xreg, link_function = link_function)
  list(
    ts = ts, answer = answer, names = names(fit$par), fitted = coconots::cocoResid(fit)$fitted,
    density = stats::predict(fit, max = 20, xcast = xcast)[[1]]$density
  )
}

coco_draws <- function(par) {
  set.seed(1)
  coconots::cocoSim("GP", 2, par, 4500)
}

coco_arguments <- function() {
  names <- c("cocoReg", "cocoResid", "cocoScore", "cocoPit", "cocoBoot", "cocoSim", "cocoSoc")
  functions <- lapply(stats::setNames(nm = names), getExportedValue, ns = "coconots")
  functions$predict <- utils::getS3method("predict", "coco")
  lapply(functions, function(each) names(formals(each)))
}

# glarma. `fit_glarma` is the function that crosscheck uses.

# Simulates all but the last row of X, fits it, and forecasts that row.
glarma_case <- function(seed, X, offset, trials, type, residuals, method, phiLags, thetaLags) {
  set.seed(seed)
  n <- nrow(X) - 1
  colnames(X) <- c("one", "wave")
  level <- X[1:n, ] %*% c(1, 0.4) + arima.sim(list(ar = 0.5), n, sd = 0.3)
  counts <- c(switch(type,
    Poi = rpois(n, exp(level)), NegBin = rnbinom(n, 4, mu = exp(level)),
    Bin = rbinom(n, trials[1:n], plogis(level - 1))
  ))
  y <- if (type == "Bin") cbind(counts, trials[1:n] - counts) else counts
  given <- list(y, X[1:n, ], offset[1:n], type, method, residuals, phiLags, thetaLags)
  answer <- tryCatch(do.call(fit_glarma, given), error = function(e) NULL)
  if (is.null(answer) || !all(is.finite(c(answer$delta, answer$logLik)))) return(list(y = counts))
  fit <- do.call(glarma::glarma, c(given, maxit = 300, grad = 1e-7))
  ahead <- glarma::forecast(
    fit, 1, X[n + 1, , drop = FALSE], if (is.null(offset)) 0 else offset[n + 1], trials[n + 1]
  )
  told <- summary(fit, tests = FALSE)
  c(
    lapply(fit[c("eta", "W", "mu", "residuals")], function(values) tail(c(values), 5)),
    list(
      y = counts, answer = answer, forecast = c(ahead$eta, ahead$W, ahead$mu),
      deviances = c(told$null.deviance, told$deviance, told$df.residual),
      rtMid = tail(glarma::normRandPIT(fit)$rtMid, 5), PIT = glarma::glarmaPIT(fit, 4)$PIT[, n]
    )
  )
}

glarma_draws <- function(count, model) {
  set.seed(1)
  # R's simulation looks for the design in the workspace.
  attach(list(X = model$X), name = "glarma design")
  on.exit(detach("glarma design"))
  model <- do.call(glarma::glarmaSimModel, model)
  replicate(count, sum(glarma::glarmaSim(model)$Y))
}

glarma_arguments <- function() {
  plain <- c("glarma", "likTests", "glarmaPIT", "glarmaPredProb", "normRandPIT", "glarmaSim",
             "glarmaSimModel", "extractGlarmaSimModel")
  methods <- c("forecast", "summary", "coef", "fitted", "residuals", "logLik", "extractAIC", "nobs")
  found <- lapply(c(plain, paste0(methods, ".glarma")), getFromNamespace, "glarma")
  setNames(lapply(found, function(f) names(formals(f))), c(plain, methods))
}
