"""False alarms and detected outbreaks of each detector, on simulated series.

python validation/calibration/detection.py [SERIES]
"""

import sys
from functools import partial

import numpy as np
import pandas as pd

import countinar as ci

ALPHA = 0.01
SEED = 1
#: Frequency, rows in a year, rows of history, rows monitored, and rows that an outbreak lasts.
CALENDARS = {
    "weekly, 6 years": ("W-MON", 52.18, 313, 26, 4),
    "weekly, 2.5 years": ("W-MON", 52.18, 130, 26, 4),
    "weekly, 20 weeks": ("W-MON", 52.18, 20, 26, 4),
    "monthly, 6 years": ("MS", 12, 72, 12, 2),
    "daily, 12 weeks": ("D", 365.25, 84, 28, 4),
}
#: Mean, variance over mean, amplitude of the yearly log mean, growth a year, autocorrelation.
SCENARIOS = {
    "rare": (0.1, 1, 0, 0, 0),
    "clustered": (1, 3, 0.5, 0, 0),
    "Poisson": (5, 1, 0, 0, 0),
    "seasonal": (20, 2, 0.8, 0, 0),
    "growing": (300, 5, 0.3, 0.1, 0),
    "dependent": (20, 3, 0.3, 0, 0.5),
}
WEEKDAYS = np.array([1.4, 1.2, 1.1, 1.1, 1.2, 0.6, 0.4])
#: An outbreak adds so many standard deviations to each of its rows, on average.
OUTBREAK = 3


def simulate(calendar, scenario, size, rng):
    """Counts without outbreaks, a series to a column, and their standard deviations."""
    frequency, per_year, history, rows, _ = calendar
    level, dispersion, amplitude, growth, correlation = scenario
    dates = pd.date_range("2015-01-01", periods=history + rows, freq=frequency)
    years = (np.arange(len(dates))[:, None] - history) / per_year
    means = level * np.exp(
        growth * years + amplitude * np.sin(2 * np.pi * (years + rng.random(size)))
    )
    if frequency == "D":
        means *= WEEKDAYS[dates.day_of_week, None]
    rates = means
    if correlation:
        noise = rng.standard_normal(means.shape)
        for t in range(1, len(noise)):
            noise[t] = correlation * noise[t - 1] + np.sqrt(1 - correlation**2) * noise[t]
        variance = np.log1p((dispersion - 1) / means)
        rates = means * np.exp(np.sqrt(variance) * noise - variance / 2)
    elif dispersion > 1:
        rates = rng.gamma(means / (dispersion - 1), dispersion - 1)
    return pd.DataFrame(rng.poisson(rates), dates), np.sqrt(dispersion * means)


def detectors(calendar):
    """Those that suit this calendar, each a function of the counts and the first row."""
    frequency, per_year, history, _, _ = calendar
    monitor = ci.monitor
    found = {"`scan`": partial(monitor.scan, alpha=ALPHA)}
    if history > 5 * per_year:
        monthly = {"half_window": 1, "levels": 4, "skip_recent": 6} if frequency == "MS" else {}
        improved = partial(monitor.farrington, alpha=ALPHA, **monthly)
        original = {"levels": 1, "skip_recent": 3, "trend": 0.05, "reweight": 1, "bound": "delta"}
        found["Farrington, improved"] = improved
        found['Farrington, "muan"'] = partial(improved, bound="muan")
        found["Farrington, original"] = partial(improved, **original)
    if history > 2 * per_year or frequency == "D":
        found["GLR chart"] = partial(monitor.glr, trend=True, harmonics=2, window=26)
    if history < per_year:
        for method in ("C1", "C2", "C3"):
            found[f"EARS {method}"] = partial(monitor.ears, method=method, alpha=ALPHA)
    return found


def rates(detector, calendar, scenario, size):
    """The share of rows with a false alarm, and of outbreaks with an alarm while they last."""
    rng = np.random.default_rng(SEED)
    history, length = calendar[2], calendar[4]
    counts, deviations = simulate(calendar, scenario, size, rng)
    false = detector(counts, history).alarm.to_numpy().mean()
    counts = counts.iloc[: history + length].copy()
    counts.iloc[history:] += rng.poisson(OUTBREAK * deviations[history : history + length])
    return false, detector(counts, history).alarm.any().mean()


def main(size=400):
    print(
        "| counts | detector | " + " | ".join(SCENARIOS) + " |\n|" + "---|" * (len(SCENARIOS) + 2)
    )
    for name, calendar in CALENDARS.items():
        for label, detector in detectors(calendar).items():
            found = (rates(detector, calendar, each, size) for each in SCENARIOS.values())
            cells = " | ".join(f"{100 * false:.1f} / {100 * hit:.0f}" for false, hit in found)
            print(f"| {name} | {label} | {cells} |", flush=True)


if __name__ == "__main__":
    import warnings

    warnings.simplefilter("ignore", ci.DegenerateSeriesWarning)
    main(*map(int, sys.argv[1:]))
