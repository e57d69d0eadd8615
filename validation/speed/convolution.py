"""ConvolutionAR beside coconots, on the recorded cases: `python -m validation.speed coconots`."""

import io
from functools import partial
from pathlib import Path

import numpy as np

import countinar as ci
from tests.models.regression.twins import recorded_arguments
from tests.reference import FOLDER, recorded
from validation.speed.timing import median_cpu_seconds, print_header, print_row, run_r, show

GOALS = {"ecoli_gp_1_season": 300}
USUAL_GOAL = 100


def fit(x, **arguments):
    return ci.ConvolutionAR(x, **arguments).fit()


def in_r(type, order, link_function, data, xreg) -> list[float] | None:
    """R's median CPU seconds for one fit, and then its estimates."""
    table, script = io.StringIO(), str(Path(__file__).with_suffix(".R"))
    np.savetxt(table, data if xreg is None else np.column_stack([data, xreg]))
    printed = run_r(script, type, str(order), link_function, given=table.getvalue())
    return None if printed is None else [*map(float, printed.split())]


def main() -> bool:
    if not (FOLDER / "reference" / "coconots.json").exists():
        print("The recorded cases of coconots are not beside this checkout.")
        return True
    print_header("case", "coconots", "countinar", "ratio", "goal", "log-likelihood less R's")
    met = True
    for case in recorded("coconots")["cases"]:
        given = recorded_arguments(case)
        exog = None if given["xreg"] is None else given["xreg"].drop(columns="intercept")
        call = partial(fit, given["data"], exog=exog, **case["countinar"]["args"])
        theirs, ours = in_r(**given), median_cpu_seconds(call, 0.2)
        if theirs is None:
            print_row(case["name"], "not installed", show(ours), "", "", "")
            continue
        ratio, goal = theirs[0] / ours, GOALS.get(case["name"], USUAL_GOAL)
        gain = call().llf - ci.r.coconots.cocoReg(**given, coefficients=theirs[1:]).likelihood
        print_row(case["name"], show(theirs[0]), show(ours), f"{ratio:,.0f}", goal, f"{gain:.1e}")
        met &= ratio >= goal and gain > -1e-8
    return met
