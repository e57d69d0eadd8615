"""Weiß, Gonçalves and Mendes Lopes (2017): the test of the compounding structure."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import countinar as ci
from validation.papers.cells import (
    Cell,
    Job,
    Row,
    Settings,
    exact_cell,
    job_for_each,
    rate_cell,
    rounding,
    simulated_cell,
    upper_quantile,
)

TITLE = "Weiß, Gonçalves and Mendes Lopes"
THEIR_RUNS = 10_000
THEIR_RESAMPLES = 1000
REASONS = {
    "heavy_tail": (
        "The statistic has so heavy a tail here that a few series decide its sample moments."
    ),
    "isolated": "An independent simulation was 3 to 3.3 standard errors away, as chance allows.",
    "misprint": "The paper's own formulas give 1.073, which it prints in the next cell.",
    "no_refit": "The printed value comes from a bootstrap that does not refit the model.",
    "flat_likelihood": "The printed estimate stops 2e-7 short of the largest log-likelihood.",
}

_ESTIMATORS = {"MM": "moments", "ML": "ml"}
_ESTIMATES = {"alpha0": "intercept", "alpha1": "obs.L1", "beta1": "mean.L1", "m1": "first_mean"}


def jobs() -> list[Job]:
    """The exact tables, the earthquakes, and one for each process and length."""
    return [
        *job_for_each(inverse_moments, "weiss_inverse_moments"),
        *job_for_each(approximations, "weiss_approximations"),
        *job_for_each(earthquakes, "weiss_earthquakes"),
        *job_for_each(simulations, "weiss_simulated", "alpha0", "alpha1", "alpha2", "theta", "n"),
    ]


def inverse_moments(rows: list[Row], settings: Settings) -> Iterator[Cell]:
    """Table 1, with the partial sums of the series where it diverges."""
    sums: dict[tuple[float, float, int], Any] = {}
    for row in rows:
        key = intercept, alpha, power = float(row["alpha0"]), float(row["alpha1"]), int(row["l"])
        if row["statistic"] == "q_markov":
            yield exact_cell(row, ci.processes.inverse_moment(intercept, alpha, power=power))
            continue
        if key not in sums:
            sums[key] = ci.processes.inverse_moment_series(intercept, alpha, power=power)
        is_value = row["statistic"] == "q_series"
        yield exact_cell(row, sums[key].value if is_value else sums[key].last_index)


def approximations(rows: list[Row], settings: Settings) -> Iterator[Cell]:
    """The formula columns of Table 2."""
    for row in rows:
        mean, sd = ci.stats.compounding_approximation(
            float(row["alpha0"]), float(row["alpha1"]), int(row["n"]), int(row["r"])
        )
        yield exact_cell(row, mean if row["statistic"] == "mean_appr" else sd)


def earthquakes(rows: list[Row], settings: Settings) -> Iterator[Cell]:
    """Table 8, and the INGARCH(1,1) estimates in the text beside it."""
    counts, runs = ci.datasets.load("earthquakes"), settings.replications
    for row in rows:
        test = partial(
            ci.stats.compounding_test,
            counts,
            q=int(row["model"] == "INGARCH(1,1)"),
            r=int(row["r"] or 2),
            estimator=_ESTIMATORS[row["estimator"]],
            end_correction=False,
        )
        if row["statistic"] == "crit_bootstrap":
            result = test(method="bootstrap", n_resamples=runs, rng=settings.rng(*row.values()))
            error = upper_quantile(result.null_distribution, 0.05)[1]
            yield simulated_cell(row, result.critical_value(0.05), error, runs, THEIR_RESAMPLES)
        elif row["statistic"] == "crit_asymptotic":
            yield exact_cell(row, test().critical_value(0.05))
        elif row["statistic"] == "C":
            yield exact_cell(row, test().statistic)
        else:
            yield exact_cell(row, test().estimates[_ESTIMATES[row["statistic"]]])


def simulations(rows: list[Row], settings: Settings) -> Iterator[Cell]:
    """The simulated columns of Table 2, and Tables 3 to 7.

    A method is MM or ML for the estimator, then a for asymptotic or b for warp-speed bootstrap.
    """
    design = [float(rows[0][name]) for name in ("alpha0", "alpha1", "alpha2", "theta")]
    (intercept, first, second, theta), n = design, int(rows[0]["n"])
    law: dict[str, Any] = {} if theta == 1 else {"dist": "negbin1", "dispersion": theta}
    process = ci.processes.INGARCHProcess(intercept, [first, second] if second else first, **law)
    keys = [(row["method"], int(row["fitted_p"]), int(row["r"])) for row in rows]
    tests = {
        (method, p, r): partial(
            ci.stats.compounding_test,
            p=p,
            r=r,
            estimator=_ESTIMATORS[method[:2]],
            method="bootstrap" if method.endswith("b") else "asymptotic",
            end_correction=False,
        )
        for method, p, r in keys
    }
    resamples = any(method.endswith("b") for method, _, _ in keys)
    studies = ci.rejection_rate(
        process, tests, n, settings.replications, resamples, rng=settings.rng(*design, n)
    )
    their_sds = {row["r"]: float(row["published"]) for row in rows if row["statistic"] == "sd"}
    for row, key in zip(rows, keys, strict=True):
        if row["statistic"] == "rate":
            yield rate_cell(row, studies[key], THEIR_RUNS)
        else:
            yield _moment_cell(row, studies[key].statistics, their_sds[row["r"]])


def _moment_cell(row: Row, values: np.ndarray, their_sd: float) -> Cell:
    values = values[~np.isnan(values)]
    mean, sd = float(values.mean()), float(values.std(ddof=1))
    # The error of either moment is proportional to the run's own standard deviation.
    error = math.sqrt(sd**2 / len(values) + their_sd**2 / THEIR_RUNS)
    if row["statistic"] == "mean":
        return Cell(row, mean, error, rounding(row))
    kurtosis = float(np.mean(((values - mean) / sd) ** 4))
    return Cell(row, sd, error * math.sqrt(kurtosis - 1) / 2, rounding(row))
