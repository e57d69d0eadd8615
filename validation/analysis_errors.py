"""How often `analyze` reports what is not there, and how often its intervals hold.

    python validation/analysis_errors.py [terms] [whole] [--lengths N ...] [--scale K]

"terms" runs the search for a trend, season or break alone, which is quick. "whole" runs all of the
analysis on fewer series. --scale multiplies the number of series.
"""

import argparse

import numpy as np
import pandas as pd

import countinar as ci
from countinar.laws import Poisson
from countinar.models import CountData
from countinar.processes import IIDProcess, INARProcess, INGARCHProcess
from countinar.workflows.analysis._structure import find_structure
from countinar.workflows.analysis._terms import Cycle

HORIZON = 6
PROCESSES = {
    "independent Poisson, mean 0.5": IIDProcess(Poisson(0.5)),
    "INAR(1), persistence 0.5, mean 2": INARProcess([0.5], Poisson(1)),
    "INAR(1), persistence 0.9, mean 5": INARProcess([0.9], Poisson(0.5)),
    "INGARCH(1,1), persistence 0.8, mean 3": INGARCHProcess(0.6, [0.4], [0.4]),
    "INGARCH(1,1), persistence 0.9, mean 0.5": INGARCHProcess(0.05, [0.4], [0.5]),
    "INGARCH(1,1), persistence 0.9, mean 1,000": INGARCHProcess(100, [0.35], [0.55]),
}
PLANTED = {
    "Poisson, mean rising from 5 to 9": lambda share: 5 * 1.8**share,
    "Poisson, mean stepping from 5 to 9": lambda share: 5 + 4 * (share > 0.6),
}


def print_row(*cells: object) -> None:
    shown = (f"{cell:.1%}" if isinstance(cell, float) else str(cell) for cell in cells)
    print(f"| {' | '.join(shown)} |", flush=True)


def print_header(*names: str) -> None:
    print_row(*names)
    print("|---" * len(names) + "|")


def terms(scale: float, lengths: list[int]) -> None:
    print_header("Process", "Length", "Trend", "Break", "Season")
    for length in lengths:
        rng = np.random.default_rng(1)
        size, shares = round(200 * scale), np.arange(length) / length
        samples = {name: each.simulate(length, size, rng=rng) for name, each in PROCESSES.items()}
        for name, mean in PLANTED.items():
            samples[name] = rng.poisson(mean(shares), (size // 4, length))
        for name, paths in samples.items():
            searched = (x for x in paths if np.count_nonzero(x) >= 5)  # as analyze requires
            found = [find_structure(CountData(x), [Cycle(12)], rng) for x in searched]
            names = [each.terms.names if each else [] for each in found]
            rates = (
                np.mean([term in row for row in names]) for term in ("trend", "break", "season")
            )
            print_row(name, length, *rates)


def whole(scale: float, lengths: list[int]) -> None:
    length = lengths[0]
    print_header("Process", "Overdispersion", "Zeros", "No model fits", "Covered", "Plug-in")
    for name, process in PROCESSES.items():
        rows = []
        for seed, x in enumerate(process.simulate(length + HORIZON, round(40 * scale), rng=2)):
            past, future = x[:length], x[length:]
            if past.any():
                analysis = ci.analyze(past, HORIZON, rng=seed, n_jobs=1)
                exog = analysis._terms.columns(np.arange(length, len(x))) or None
                forecasts = analysis.forecast, analysis.fit.forecast(HORIZON, exog, rng=seed)
                limits = [forecast.interval(0.95).T for forecast in forecasts]
                rows.append(
                    [analysis.findings[key].found is True for key in ("overdispersion", "zeros")]
                    + [not analysis.adequate]
                    + [np.mean((lower <= future) & (future <= upper)) for lower, upper in limits]
                )
        print_row(name, *pd.DataFrame(rows).mean())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["terms", "whole"])
    parser.add_argument("--scale", type=float, default=1.0)
    parser.add_argument("--lengths", type=int, nargs="+", default=[50, 120])
    parser.add_argument("--only", default="", help="the processes whose names hold this text")
    arguments = parser.parse_args()
    PROCESSES = {name: each for name, each in PROCESSES.items() if arguments.only in name}
    for part in arguments.parts:
        {"terms": terms, "whole": whole}[part](arguments.scale, arguments.lengths)
