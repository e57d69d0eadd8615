"""The Farrington detector beside R's, on the Salmonella Newport series of surveillance."""

import time

import numpy as np
import pandas as pd

import countinar as ci
from validation.speed.timing import print_header, print_row, run_r, show

TARGET = 500
_IN_R = """
suppressMessages(library(surveillance)); data(salmNewport)
x <- aggregate(salmNewport, by = "unit")
control <- list(range = 221:528, b = 4, w = 3, noPeriods = 10, pastWeeksNotIncluded = 26,
                pThresholdTrend = 1, thresholdMethod = "nbPlugin")
spent <- system.time(found <- farringtonFlexible(x, control))
cat(sum(spent[1:2]), format(epoch(x)[1]), "\\n", observed(x), "\\n", which(alarms(found)), "\\n")
"""


def cpu_seconds(call, repeats):
    call()
    started = time.process_time()
    for _ in range(repeats):
        call()
    return (time.process_time() - started) / repeats


def main() -> bool:
    if (printed := run_r("-e", _IN_R)) is None:
        print("The detectors' benchmark needs R's surveillance package.")
        return True
    (seconds, first), counts, alarms = (line.split() for line in printed.strip().splitlines())
    x = pd.Series(np.array(counts, int), pd.date_range(first, periods=len(counts), freq="7D"))

    def detect():
        return ci.monitor.farrington(x, 220, years=4, like_r=True).alarm

    ours, same = cpu_seconds(detect, 100), [*np.flatnonzero(detect()) + 1] == [*map(int, alarms)]
    ratio = float(seconds) / ours
    table = pd.DataFrame(np.random.default_rng(1).poisson(5, (len(x), 10_000)), x.index)
    weekly = cpu_seconds(lambda: ci.monitor.scan(table, len(x) - 1, n_jobs=1).latest(), 1)
    print_header("task", "R", "countinar", "ratio", "target", "same alarms")
    print_row(
        "Farrington, 308 weeks", show(float(seconds)), show(ours), f"{ratio:.0f}", TARGET, same
    )
    print_row("`scan`, the last week of 10,000 series", "", show(weekly), "", "", "")
    return same and ratio >= TARGET
