"""Laws, autocorrelations, the Ljung-Box test and regressions without lags, against base R."""

import numpy as np
import pandas as pd
import pytest

import countinar as ci
from countinar.core._autocorrelation import sample_acf, sample_pacf
from validation.r.oracle import ask, close

COUNTS = np.array([0, 1, 2, 5, 11, 30, 90, 400, 5000])
LEVELS = np.array([1e-6, 0.025, 0.3, 0.51, 0.9, 0.9999])
LAWS = {
    "poisson_small": (ci.laws.Poisson(0.05), "pois", {"lambda": 0.05}),
    "poisson": (ci.laws.Poisson(7.5), "pois", {"lambda": 7.5}),
    "poisson_large": (ci.laws.Poisson(4900), "pois", {"lambda": 4900}),
    "geometric": (ci.laws.Geometric(3), "geom", {"prob": 0.25}),
    "negbin": (ci.laws.NegativeBinomial(12, 2.5), "nbinom", {"mu": 12, "size": 2.5}),
    "negbin_wide": (ci.laws.NegativeBinomial(40, 0.1), "nbinom", {"mu": 40, "size": 0.1}),
    "negbin_narrow": (ci.laws.NegativeBinomial(9, 1e5), "nbinom", {"mu": 9, "size": 1e5}),
    "binomial": (ci.laws.Binomial(90, 0.3), "binom", {"size": 90, "prob": 0.3}),
}


def from_r(key):
    _, name, parameters = LAWS[key]
    return ask("base", "law", key, name=name, k=COUNTS, q=LEVELS, **parameters)


@pytest.mark.parametrize("key", LAWS)
def test_laws(key):
    law, r = LAWS[key][0], from_r(key)
    close(law.logpmf(COUNTS), r["log_pmf"], 1e-10)
    close(law.cdf(COUNTS), r["cdf"], 1e-10)
    close(law.quantile(LEVELS), r["quantile"], 0)


@pytest.mark.parametrize(
    ("key", "law"),
    [
        ("poisson", ci.laws.ZeroInflatedPoisson(6, 0.2)),
        ("negbin", ci.laws.ZeroInflatedNegativeBinomial(9.6, 2.5, 0.2)),
    ],
)
def test_zero_inflated_laws(key, law):
    r = from_r(key)
    close(law.pmf(COUNTS), 0.8 * np.exp(r["log_pmf"]) + 0.2 * (COUNTS == 0), 1e-12)
    close(law.cdf(COUNTS), 0.8 * np.array(r["cdf"]) + 0.2, 1e-10)


def test_neyman_law():
    pmf = ask("base", "neyman_law", "one", k=COUNTS[:7], clusters=4, size=1.5)
    close(ci.laws.NeymanTypeA(6, 2.5).logpmf(COUNTS[:7]), np.log(pmf), 1e-10)


@pytest.mark.parametrize("lags", [1, 12])
@pytest.mark.parametrize("name", ci.datasets.names())
def test_autocorrelations_and_ljung_box(name, lags):
    x = ci.datasets.load(name).to_numpy()
    r = ask("base", "correlations", f"{name}-{lags}", x=x, lags=lags)
    close(sample_acf(x, lags)[1:], r["acf"], 1e-12)
    close(sample_pacf(x, lags)[1:], r["pacf"], 1e-12)
    test = ci.stats.serial_test(x, "ljung_box", lags, "asymptotic")
    close(test.statistic, r["ljung_box"]["statistic"], 1e-12)
    close(test.pvalue, r["ljung_box"]["p.value"], 1e-14)


@pytest.mark.parametrize(
    ("key", "process", "ar", "ma"),
    [
        ("inar", ci.processes.INARProcess([0.3, 0.4], ci.laws.Poisson(1)), (0.3, 0.4), None),
        ("ingarch", ci.processes.INGARCHProcess(1, [0.3, 0.1], [0.4]), (0.7, 0.1), -0.4),
    ],
)
def test_autocorrelations_of_processes(key, process, ar, ma):
    close(process.acf(10), ask("base", "arma_correlations", key, ar=ar, ma=ma, lags=10), 1e-12)


@pytest.mark.parametrize(
    ("key", "name", "link", "exposed"),
    [
        ("log", "strikes", "log", False),
        ("exposure", "earthquakes", "log", True),
        ("identity", "coal_disasters", "identity", False),
    ],
)
def test_regressions_without_lags(key, name, link, exposed):
    y = ci.datasets.load(name).to_numpy()
    t = np.arange(len(y))
    x = pd.DataFrame({"early": 1.0 * (t < 40), "left": (len(y) - t) / 128}).to_numpy()
    exposure = 1 + t % 3 / 4 if exposed else None
    r = ask("base", "regression", key, y=y, x=x, link=link, exposure=exposure)
    fit = ci.INGARCH(y, 0, 0, link=link, exog=x, exposure=exposure).fit()
    close([fit.llf, fit.aic, fit.bic], r["criteria"], 1e-10)
    # Both searches stop on the likelihood, which is flat to second order.
    close(fit.params, r["params"], 1e-5, r["bse"])
    close(fit.bse, r["bse"], 1e-5, r["bse"])
    close(fit.resid_pearson[:20], r["pearson"], 1e-5)
