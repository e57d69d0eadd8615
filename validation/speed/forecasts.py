"""The time and memory of `forecast_many`. Alone: `python -m validation.speed.forecasts SERIES`."""

import resource
import sys
import time

import numpy as np
import pandas as pd

import countinar as ci
from validation.speed.timing import median_cpu_seconds, print_header, print_row, show

LEVELS = [0.05, 0.5, 0.75, 0.9, 0.95, 0.99]
#: Series, times, frequency and horizon. The first has the shape of the hospital panel.
SHAPES = [(767, 72, "MS", 12), (200, 475, "D", 28), (200, 1900, "D", 28), (800, 1900, "D", 28)]


def sales(size: int, length: int, frequency: str) -> pd.DataFrame:
    """Overdispersed counts with a season, whose levels differ widely."""
    source, period = np.random.default_rng(0), 12 if frequency == "MS" else 7
    season = np.exp(0.2 * np.sin(2 * np.pi * np.arange(length) / period))
    table = np.empty((size, length), dtype=np.int64)
    for row, level in zip(table, source.lognormal(4 * (period == 12), 1.3, size), strict=True):
        row[:] = source.negative_binomial(20, 20 / (20 + level * season))
    dates = pd.date_range("2015-01-01", periods=length, freq=frequency)
    return pd.DataFrame(table.T, index=dates, copy=False)


def main(shapes: list[tuple[int, int, str, int]] = SHAPES) -> bool:
    counts = ci.processes.INGARCHProcess(1.0, [0.4], [0.3]).simulate(200, rng=0)
    unit = median_cpu_seconds(lambda: ci.INGARCH(counts).fit())
    ci.forecast_many(sales(3, 30, "D"), 1)
    print_header("series", "times", "steps", "CPU a series", "in INGARCH fits", "peak memory")
    for size, length, frequency, horizon in shapes:
        frame, started = sales(size, length, frequency), time.process_time()
        ci.forecast_many(frame, horizon, n_jobs=1).quantile(LEVELS)
        each = (time.process_time() - started) / size
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
        print_row(size, length, horizon, show(each), f"{each / unit:.0f}", f"{megabytes:.0f} MB")
    return True


if __name__ == "__main__":
    main([(int(sys.argv[1]), 1900, "D", 28)])
