"""Faymonville, Jentsch and Weiß (2024): size and power of the pgf test, at warp speed."""

from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from typing import Any

import countinar as ci
from validation.papers.cells import Cell, Job, Row, Settings, job_for_each, rate_cell

TITLE = "Faymonville, Jentsch and Weiß"
#: Assumed: the figure is not legible in our copy of the paper.
THEIR_RUNS = 10_000
REASONS = {
    "isolated": "A lone gap, seen in an independent simulation too. The cause is unknown.",
    "dar_maxima": (
        "Our power is within 7 points of the printed one. The model is wrong for these series and "
        "its likelihood has several maxima, so the power may depend on the search, which differs "
        "from the paper's. That cause is not established."
    ),
}


def jobs() -> list[Job]:
    """One for each process and length. Its tests share their series and fits."""
    return list(job_for_each(rejection_rates, "faymonville", "process", "parameters", "n"))


def make_process(kind: str, parameters: str) -> Any:
    """The process that a row names."""
    pairs = (pair.split("=") for pair in parameters.split())
    given = {name: float(Fraction(value)) for name, value in pairs}
    if kind in ("poisson_ingarch", "poisson_inarch1"):
        return ci.processes.INGARCHProcess(**given)
    if kind == "poisson_dar1":
        return ci.processes.DARProcess(ci.laws.Poisson(given["lambda"]), given["alpha"])
    alpha = [value for name, value in given.items() if name.startswith("alpha")]
    if kind == "negbin_inar1":
        mean = given["size"] * (1 - given["prob"]) / given["prob"]
        return ci.processes.INARProcess(alpha, ci.laws.NegativeBinomial(mean, given["size"]))
    return ci.processes.INARProcess(alpha, ci.laws.Poisson(given["lambda"]))


def rejection_rates(rows: list[Row], settings: Settings) -> Iterator[Cell]:
    """Tables 1 to 9 and 12 to 15."""
    kind, parameters, n = rows[0]["process"], rows[0]["parameters"], int(rows[0]["n"])
    tests = [
        partial(
            ci.stats.pgf_test,
            p=int(row["null_p"]),
            order=int(row["order"]),
            weight=float(row["weight"]),
            resample_from="fit",
        )
        for row in rows
    ]
    process, rng = make_process(kind, parameters), settings.rng(kind, parameters, n)
    studies = ci.rejection_rate(process, tests, n, settings.replications, warp_speed=True, rng=rng)
    for row, study in zip(rows, studies, strict=True):
        yield rate_cell(row, study, THEIR_RUNS)
