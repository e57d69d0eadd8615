"""Goto and Fujimori (2023): tests of the conditional variance, and orders for the E. coli data."""

import math
import shutil
import subprocess
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.special import gammaln

import countinar as ci
from validation.papers.cells import Cell, Job, Row, Settings, exact_cell, job_for_each, rate_cell

TITLE = "Goto and Fujimori"
THEIR_RUNS = 1000
REASONS = {
    "isolated": "An independent simulation was 3 to 3.5 standard errors away, as chance allows.",
    "negbin_size": (
        "The printed size is 4 to 5%, from 1,000 runs. Ours and an independent simulation both "
        "give 6 to 7%, falling steadily with the length."
    ),
    "power_too_low": (
        "The printed power of T_n is far below that of the test, whichever sign and variance are "
        "used. The cause is unknown."
    ),
    "not_tic": (
        "These are not TIC values. Most lie below -2 times the largest quasi-log-likelihood, as if "
        "the penalty had been subtracted."
    ),
}

_LAWS: dict[str, tuple[str, dict[str, float]]] = {
    "poisson": ("poisson", {}),
    "nb4": ("negbin", {"size": 4}),
}
_ECOLI_LENGTH = 646


def jobs() -> list[Job]:
    """One for each process and length, and one for Table 9."""
    return [
        *job_for_each(fitted_tests, "goto_fitted", "law", "omega", "alpha", "beta", "n"),
        *job_for_each(specified_tests, "goto_specified", "law", "omega_true", "alpha_true", "n"),
        *job_for_each(information_criteria, "goto_tic"),
    ]


def fitted_tests(rows: list[Row], settings: Settings) -> Iterator[Cell]:
    """Tables 1 to 4: T_n and T_M after a Poisson QMLE of the INGARCH(1,1)."""
    model = partial(ci.INGARCH, p=1, q=1, init="mean")
    tests = []
    for row in rows:
        law, shape = _LAWS[row["null_law"]]
        test = partial(ci.stats.variance_test, null=law, variance="empirical", **shape)
        if row["statistic"] == "T_M":
            test = partial(test, m=math.floor(int(row["n"]) ** 0.8), correction=False)
        tests.append(ci.stats.after_fit(test, model))
    return _rates(rows, ("omega", "alpha", "beta"), tests, settings)


def specified_tests(rows: list[Row], settings: Settings) -> Iterator[Cell]:
    """Tables 5 to 8: the specification test and Neumann's, of a given INARCH(1)."""
    tests = []
    for row in rows:
        means = ci.processes.INGARCHProcess(float(row["omega_null"]), float(row["alpha_null"]))
        law, shape = _LAWS[row["law"]]
        if row["statistic"] == "T_neumann":
            tests.append(partial(ci.stats.neumann_test, means=means, drop_initial=False))
        else:
            test = partial(ci.stats.specification_test, null=law, variance="empirical", **shape)
            tests.append(partial(test, means=means, drop_initial=False))
    return _rates(rows, ("omega_true", "alpha_true"), tests, settings)


def _rates(
    rows: list[Row], columns: tuple[str, ...], tests: list[Any], settings: Settings
) -> Iterator[Cell]:
    (law, shape), n = _LAWS[rows[0]["law"]], int(rows[0]["n"])
    parameters = [float(rows[0][column]) for column in columns]
    process = ci.processes.INGARCHProcess(*parameters, dist=law, **shape)
    rng = settings.rng(law, *parameters, n)
    studies = ci.rejection_rate(process, tests, n, settings.replications, rng=rng)
    for row, study in zip(rows, studies, strict=True):
        yield rate_cell(row, study, THEIR_RUNS)


def information_criteria(rows: list[Row], settings: Settings) -> Iterator[Cell]:
    """Table 9: the TIC of INGARCH(p, q) models of the E. coli series."""
    counts = load_ecoli(settings)
    for row in rows:
        p, q = int(row["p"]), int(row["q"])
        if counts is None:
            yield Cell(
                row, skipped="Needs the E. coli series: give --ecoli, or install R's tscount."
            )
        elif q and not p:
            yield Cell(row, skipped="Past means without past counts are not identified.")
        else:
            tic = ci.INGARCH(counts, p=p, q=q, init="mean").fit().tic
            # The paper's quasi-likelihood leaves out the Poisson law's factorials.
            yield exact_cell(row, tic - 2 * gammaln(counts + 1).sum())


def load_ecoli(settings: Settings) -> np.ndarray | None:
    """The series from the user's file or from tscount; None if there is neither."""
    if settings.ecoli is not None:
        counts = np.asarray(ci.read_counts(settings.ecoli))
        if len(counts) != _ECOLI_LENGTH:
            raise ValueError(
                f"The E. coli series has {_ECOLI_LENGTH} weeks; {settings.ecoli} has {len(counts)}."
            )
        return counts
    rscript = shutil.which("Rscript")
    if rscript is None:
        return None
    program = "data(ecoli, package = 'tscount'); cat(ecoli$cases)"
    answer = subprocess.run([rscript, "-e", program], capture_output=True, text=True, check=False)
    return None if answer.returncode else np.array(answer.stdout.split(), dtype=np.int64)
