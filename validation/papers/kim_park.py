"""Kim and Park (2010): tests for serial dependence under overdispersion."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import countinar as ci
from validation.papers.cells import (
    Cell,
    Job,
    Point,
    Row,
    Settings,
    job_for_each,
    rate_cell,
    simulated_cell,
)

TITLE = "Kim and Park"
THEIR_RUNS = 10_000
REASONS = {
    "runs_ties": (
        "The printed size of the runs test is too high at low variance. Missing each change of "
        "sign through a count that equals the mean brings all its cells within 3 standard errors."
    ),
    "isolated": "An independent simulation was 3.2 to 4 standard errors away in this cell alone.",
    "gp_column": (
        "The GP-QINAR(1) column does not follow from the process as the paper defines it. The "
        "cause is unknown."
    ),
}

_STATISTICS = {
    "Z": "runs",
    "S": "centred_score",
    "S_star": "modified_score",
    "Q_acf": "q_acf",
    "Q_pacf": "q_pacf",
    "LB": "ljung_box",
}
_CURVES = ("S_star", "LB(1)", "Z", "Q_acf(1)", "Q_pacf(1)")
_RHOS = np.arange(1, 10) / 10
_POWER_LENGTH = 100


def jobs() -> list[Job]:
    """One for each iid law and length, and one for each alternative and innovation mean."""
    return [
        *job_for_each(sizes, "kim_park_size", "distribution", "mean", "dispersion", "n"),
        poisson_power,
        *job_for_each(power_differences, "kim_park_power", "model", "innovation_mean"),
    ]


def make_test(name: str) -> Any:
    """The asymptotic test that the paper calls `name`, such as "S" or "LB(5)"."""
    statistic, _, lags = name.rstrip(")").partition("(")
    return partial(
        ci.stats.serial_test,
        statistic=_STATISTICS[statistic],
        lags=int(lags or 1),
        method="asymptotic",
    )


def make_law(name: str, mean: float, dispersion: float) -> Any:
    """The law of Table 3, 4 or 5."""
    if name == "poisson":
        return ci.laws.Poisson(mean)
    if name == "nb":
        return ci.laws.NegativeBinomial(mean, mean / (dispersion - 1))
    return ci.laws.GeneralizedPoisson(mean, dispersion)


def make_process(model: str, mean: float, dispersion: float, rho: float) -> Any:
    """The alternative whose innovations, not whose counts, have this mean and dispersion."""
    if model == "Poisson INAR(1)":
        return ci.processes.INARProcess([rho], ci.laws.Poisson(mean))
    if model == "NB-IINAR(1)":
        return ci.processes.NBIINARProcess(mean / (dispersion - 1), 1 / (dispersion - 1), rho)
    kind = ci.processes.NBRCINARProcess if model == "NB-RCINAR(1)" else ci.processes.GPQINARProcess
    return kind.from_marginal(mean / (1 - rho), dispersion, rho)


def sizes(rows: list[Row], settings: Settings) -> Iterator[Cell]:
    """Tables 3 to 5, in per cent."""
    design = rows[0]["distribution"], float(rows[0]["mean"]), float(rows[0]["dispersion"])
    process, n = ci.processes.IIDProcess(make_law(*design)), int(rows[0]["n"])
    tests = [make_test(row["statistic"]) for row in rows]
    rng = settings.rng(*design, n)
    studies = ci.rejection_rate(process, tests, n, settings.replications, rng=rng)
    for row, study in zip(rows, studies, strict=True):
        yield rate_cell(row, study, THEIR_RUNS, scale=100)


def poisson_power(settings: Settings) -> Iterator[Point]:
    """Figure 1."""
    for mean in (5, 10):
        curves = _curves("Poisson INAR(1)", mean, 1, settings)
        yield from _points("kim_park_poisson", f"Poisson INAR(1), mean {mean}", curves)


def power_differences(rows: list[Row], settings: Settings) -> Iterator[Cell | Point]:
    """Figures 2 to 4, and Table 6: differences between their curves, averaged over rho."""
    model, mean = rows[0]["model"], float(rows[0]["innovation_mean"])
    curves = {d: _curves(model, mean, float(d), settings) for d in ("1.5", "5", "10")}
    for dispersion, powers in curves.items():
        panel = f"{model}, mean {mean:g}, d = {dispersion}"
        yield from _points(f"kim_park_mean_{mean:g}", panel, powers)
    runs = settings.replications
    for row in rows:
        kept = float(row["rho_max"]) >= _RHOS
        a, b = (curves[row[d]][row["statistic"]][kept] for d in ("dispersion_a", "dispersion_b"))
        error = math.sqrt((a * (1 - a) + b * (1 - b)).sum() / runs) / len(a)
        yield simulated_cell(row, (a - b).mean(), error, runs, THEIR_RUNS)


def _curves(
    model: str, mean: float, dispersion: float, settings: Settings
) -> dict[str, np.ndarray]:
    tests = {name: make_test(name) for name in _CURVES}
    studies = [
        ci.rejection_rate(
            make_process(model, mean, dispersion, rho),
            tests,
            _POWER_LENGTH,
            settings.replications,
            rng=settings.rng(model, mean, dispersion, rho),
        )
        for rho in _RHOS.tolist()
    ]
    return {name: np.array([study[name].rate for study in studies]) for name in tests}


def _points(figure: str, panel: str, curves: dict[str, np.ndarray]) -> Iterator[Point]:
    for name, powers in curves.items():
        for rho, power in zip(_RHOS, powers, strict=True):
            yield Point(figure, panel, name.replace("_star", "*"), "rho", rho, power)
