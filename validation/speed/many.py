"""The CPU time of `fit_many` for a series, in units of one INGARCH fit of 200 counts.

Run it alone with ``python -m validation.speed.many``.
"""

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import countinar as ci
from validation.speed.timing import print_header, print_row

SERIES, LENGTH, TURNS = 4000, 200, 7
FULL = {"inference": True, "horizon": 12}


def cpu_seconds(job: Callable[[], Any]) -> float:
    started = time.process_time()
    job()
    return time.process_time() - started


def batches() -> None:
    paths = ci.processes.INGARCHProcess(1, [0.4], [0.3]).simulate(LENGTH, SERIES, rng=1)
    wide = pd.DataFrame(paths.T, pd.date_range("2020-01-05", periods=LENGTH, freq="W", name="ds"))
    long = wide.reset_index().melt("ds", var_name="unique_id", value_name="y")

    def cost(frame: pd.DataFrame, count: int, model: Any, **arguments: Any) -> str:
        # In turns, so that a drift in the machine's speed falls on both alike.
        job = partial(ci.fit_many, frame, model, **arguments)
        ratios = [
            cpu_seconds(job) / cpu_seconds(lambda: [ci.INGARCH(x).fit().nobs for x in paths[:500]])
            for _ in range(TURNS)
        ]
        return f"{np.median(ratios) * 500 / count:.2f}"

    print_header("fit_many, in single fits", "estimates (goal 0.4)", "errors, 12 steps (goal 3)")
    for name, frame, count, model in [
        ("`ci.INGARCH`, wide", wide, SERIES, ci.INGARCH),
        ("`ci.INGARCH`, long", long, SERIES, ci.INGARCH),
        ("Poisson INAR", wide, SERIES, partial(ci.INAR, innovation="poisson")),
        ("NB1 INGARCH", wide.iloc[:, :500], 500, partial(ci.INGARCH, dist="negbin1")),
        ("`lambda x: ci.INGARCH(x)`", wide.iloc[:, :500], 500, lambda x: ci.INGARCH(x)),
    ]:
        print_row(name, cost(frame, count, model), cost(frame, count, model, **FULL))


if __name__ == "__main__":
    warnings.simplefilter("ignore", ci.CountinarWarning)
    batches()
