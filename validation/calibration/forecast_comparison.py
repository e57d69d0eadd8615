"""Rolling forecasts of real series: ours against a naive count forecast and a Gaussian ARIMA.

Usage: python validation/calibration/forecast_comparison.py [FILE.csv ...], with statsmodels
installed. The bundled series are used when no file is named.

Each method picks its specification on the first half of a series, is estimated again at ten
evenly spaced origins, and forecasts from every origin (every third, if there are over 150).
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from scipy import stats
from statsmodels.tsa.arima.model import ARIMA

import countinar as ci

HORIZON, LEVEL, ESTIMATIONS = 4, 0.9, 10
ARIMA_ORDERS = [(1, 0, 0), (2, 0, 0), (1, 0, 1), (2, 0, 1)]


def judge(law, observed: int) -> tuple[float, bool]:
    """The ranked probability score and the coverage of a law, rounded and cut at zero."""
    counts = np.arange(max(observed, int(law.isf(1e-9))) + 1)
    cdf = law.cdf(counts + 0.5)
    lower, upper = np.searchsorted(cdf, [(1 - LEVEL) / 2, (1 + LEVEL) / 2])
    return float(((cdf - (counts >= observed)) ** 2).sum()), bool(lower <= observed <= upper)


def summarise(judged: list[tuple[int, float, bool]]) -> tuple[float, float, float]:
    steps, scores, covered = np.array(judged, dtype=float).T
    return scores[steps == 1].mean(), scores[steps == HORIZON].mean(), covered.mean()


def ours(x: np.ndarray, origins: range, refit: int) -> tuple[str, tuple[float, float, float]]:
    laws = ["poisson", "negbin", "negbin1"]
    family = ["inar", "ingarch"] if x.max() < 200 else "ingarch"
    best = ci.select_order(x[: origins[0]], 2, family=family, dist=laws).table.iloc[0]

    def model(past: np.ndarray):
        if best["family"] == "inar":
            return ci.INAR(past, best["p"], best["dist"])
        return ci.INGARCH(past, best["p"], best["q"], best["dist"], init="mean")

    result = ci.backtest(
        x, model, HORIZON, initial=origins[0], stride=origins.step, refit=refit, level=LEVEL, rng=1
    )
    return best["model"], summarise(result.forecasts[["step", "rankprob", "covered"]].to_numpy())


def naive(x: np.ndarray, origins: range) -> tuple[float, float, float]:
    """Poisson about the last count, or about 0.5 after a zero."""
    return summarise(
        [
            (step, *judge(stats.poisson(max(x[origin - 1], 0.5)), observed))
            for origin in origins
            for step, observed in enumerate(x[origin : origin + HORIZON], 1)
        ]
    )


def arima(x: np.ndarray, origins: range, refit: int) -> tuple[float, float, float]:
    order = min(ARIMA_ORDERS, key=lambda order: ARIMA(x[: origins[0]], order=order).fit().bic)
    judged = []
    for number, origin in enumerate(origins):
        model = ARIMA(x[:origin], order=order)
        if number % refit == 0:
            params = model.fit(cov_type="none").params
        forecast = model.filter(params, cov_type="none").get_forecast(HORIZON)
        laws = map(stats.norm, forecast.predicted_mean, forecast.se_mean)
        pairs = zip(laws, x[origin : origin + HORIZON], strict=False)
        judged += [(step, *judge(*pair)) for step, pair in enumerate(pairs, 1)]
    return summarise(judged)


def main() -> None:
    warnings.simplefilter("ignore")
    named = {Path(path).stem: ci.read_counts(path) for path in sys.argv[1:]}
    print("| Series | Our model | 1 step: ours, naive, ARIMA | 4 steps | Coverage of 90% |")
    print("|---|---|---|---|---|")
    for name, counts in (named or {n: ci.datasets.load(n) for n in ci.datasets.names()}).items():
        x = counts.to_numpy()
        origins = range(len(x) // 2, len(x), 3 if len(x) > 300 else 1)
        refit = -(-len(origins) // ESTIMATIONS)
        model, own = ours(x, origins, refit)
        *scores, coverage = zip(own, naive(x, origins), arima(x, origins, refit), strict=True)
        cells = [
            ", ".join(f"**{s:.3g}**" if s == min(row) else f"{s:.3g}" for s in row)
            for row in scores
        ]
        shares = ", ".join(f"{share:.0%}" for share in coverage)
        print(f"| {name} | {model} | {' | '.join(cells)} | {shares} |", flush=True)


if __name__ == "__main__":
    main()
