"""Larsson (2020): sizes, response surfaces and size-adjusted power of tests for INAR effects."""

from collections.abc import Iterator
from functools import partial
from itertools import product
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
    published,
    rate_cell,
    simulated_cell,
    upper_quantile,
)

TITLE = "Larsson"
THEIR_RUNS = 10_000_000
REASONS: dict[str, str] = {}
#: The paper's tables are precise and its null series cheap, so they get this many times the runs.
TABLE_FACTOR = 10

# The paper's score rows are those of the centred statistic; its other rows start from a zero.
_TESTS = {
    name: partial(ci.stats.serial_test, statistic=statistic, x0="zero", method="asymptotic")
    for name, statistic in [
        ("score", "centred_score"),
        ("Z~", "lr_tilde"),
        ("sqrt(Z*)", "lr_star"),
        ("LR", "lr"),
    ]
}
_GRID = list(product((25, 50, 100, 200, 400, 800), (0.5, 1, 2, 5, 10, 20)))
_COEFFICIENTS = ("a0", "a1", "a2", "b1", "b2", "b3")


def jobs() -> list[Job]:
    """One for each design of the size tables, one for the surfaces, and one for each figure."""
    return [
        *job_for_each(sizes, "larsson_size", "lam", "n", "level"),
        response_surfaces,
        *(partial(power, lam, n, None) for n in (50, 200) for lam in (2, 10)),
        *(partial(power, lam, 50, gamma) for lam in (2, 10) for gamma in (0.2, -0.2)),
    ]


def _null(lam: float) -> Any:
    return ci.processes.IIDProcess(ci.laws.Poisson(lam))


def sizes(rows: list[Row], settings: Settings) -> Iterator[Cell]:
    """Tables 3 to 6, in per cent."""
    lam, n, level = float(rows[0]["lam"]), int(rows[0]["n"]), float(rows[0]["level"])
    tests = [partial(_TESTS[row["statistic"]], method=row["critical_value"]) for row in rows]
    runs, rng = TABLE_FACTOR * settings.replications, settings.rng("size", lam, n, level)
    studies = ci.rejection_rate(_null(lam), tests, n, runs, level=level, rng=rng)
    for row, study in zip(rows, studies, strict=True):
        yield rate_cell(row, study, THEIR_RUNS, scale=100)


def response_surfaces(settings: Settings) -> Iterator[Cell]:
    """Tables 1 and 2: least squares on the paper's grid, with the terms that the paper kept.

    A coefficient is a linear function of 36 independent quantiles, which gives its Monte Carlo
    error. The regression's own standard errors would mostly measure lack of fit, which the
    paper's run shares with ours.
    """
    surfaces: dict[tuple[str, float], list[Row]] = {}
    for row in published("larsson_surface"):
        if float(row["published"]):
            surfaces.setdefault((row["statistic"], float(row["level"])), []).append(row)
        else:
            yield Cell(row, skipped="The paper leaves this term out, so its 0 is not an estimate.")

    runs, tests = TABLE_FACTOR * settings.replications, {name: _TESTS[name] for name, _ in surfaces}
    quantiles: dict[tuple[str, float], list[tuple[float, float]]] = {key: [] for key in surfaces}
    for n, lam in _GRID:
        studies = ci.rejection_rate(_null(lam), tests, n, runs, rng=settings.rng("grid", n, lam))
        for name, level in surfaces:
            values = studies[name].statistics
            values = np.sqrt(values) if name == "sqrt(Z*)" else values
            quantiles[name, level].append(upper_quantile(values, level))

    terms = np.array([[1, 1 / n, 1 / n**2, lam, lam**2, lam / n] for n, lam in _GRID])
    for key, rows in surfaces.items():
        critical, errors = np.array(quantiles[key]).T
        kept = [_COEFFICIENTS.index(row["coefficient"]) for row in rows]
        for row, weights in zip(rows, np.linalg.pinv(terms[:, kept]), strict=True):
            error = float(np.linalg.norm(weights * errors))
            yield simulated_cell(row, weights @ critical, error, runs, THEIR_RUNS)


def power(lam: float, n: int, gamma: float | None, settings: Settings) -> Iterator[Point]:
    """One of Figures 1 to 4 or, with `gamma`, 5 to 8: size-adjusted power from a start at zero."""

    def statistics(process: Any, alpha: float) -> dict[str, np.ndarray]:
        rng = settings.rng("power", lam, n, gamma, alpha)
        studies = ci.rejection_rate(process, _TESTS, n, settings.replications, start=0, rng=rng)
        return {name: study.statistics for name, study in studies.items()}

    # One null run serves the whole curve; rejection_rate's null= would repeat it at each point.
    null = statistics(ci.processes.INARProcess([0.0], ci.laws.Poisson(lam)), 0)
    critical = {name: upper_quantile(values, 0.05)[0] for name, values in null.items()}
    figure, panel = "larsson_inar1", f"lambda = {lam}, n = {n}"
    if gamma is not None:
        figure, panel = "larsson_inar2", f"{panel}, gamma = {gamma}"
    for alpha in (np.arange(9) / (10 if n == 50 else 20)).tolist():
        if not alpha:
            drawn = null
        elif gamma is None:
            drawn = statistics(ci.processes.INARProcess([alpha], ci.laws.Poisson(lam)), alpha)
        else:
            drawn = statistics(ci.processes.AlzaidAlOshProcess.from_gamma(alpha, gamma, lam), alpha)
        for name, values in drawn.items():
            rate = float(np.mean(values[~np.isnan(values)] > critical[name]))
            yield Point(figure, panel, name.replace("sqrt(Z*)", "Z*"), "alpha", alpha, rate)
