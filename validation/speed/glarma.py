"""GLARMA fits beside R's glarma, on the recorded cases: `python -m validation.speed glarma`."""

import io
from functools import partial
from pathlib import Path

import numpy as np

import countinar as ci
from tests.models.glarma.twin import recorded_inputs
from tests.reference import FOLDER, recorded
from validation.speed.timing import median_cpu_seconds, print_header, print_row, run_r, show

GOALS = {"asthma_negbin": 1000}
USUAL_GOAL = 100


def fit(x, **arguments):
    return ci.GLARMA(x, **arguments).fit()


def in_r(arguments, x, design, exposure=None, trials=None) -> tuple[float, ...] | None:
    """R's median CPU seconds for one fit, and its log-likelihood."""
    offset = 0 * x if exposure is None else np.log(exposure)
    table = io.StringIO()
    np.savetxt(table, np.column_stack([x, x if trials is None else trials, offset, design]))
    options = [str(arguments[name]) for name in ("type", "method", "residuals", "maxit", "grad")]
    lags = [",".join(map(str, [0, *arguments[name]])) for name in ("phiLags", "thetaLags")]
    printed = run_r(str(Path(__file__).with_suffix(".R")), *options, *lags, given=table.getvalue())
    return None if printed is None else tuple(map(float, printed.split()[-2:]))


def main() -> bool:
    if not (FOLDER / "reference" / "glarma.json").exists():
        print("The recorded cases of glarma are not beside this checkout.")
        return True
    print_header("case", "glarma", "countinar", "ratio", "goal", "log-likelihood less R's")
    met = True
    for case in recorded("glarma")["cases"]:
        x, design, inputs = recorded_inputs(case)
        call = partial(fit, x, **case["countinar"]["args"], exog=design.iloc[:, 1:], **inputs)
        theirs, ours = in_r(case["args"], x, design, **inputs), median_cpu_seconds(call, 0.2)
        if theirs is None:
            print_row(case["name"], "not installed", show(ours), "", "", "")
            continue
        ratio, goal = theirs[0] / ours, GOALS.get(case["name"], USUAL_GOAL)
        gain = call().llf - theirs[1]
        print_row(case["name"], show(theirs[0]), show(ours), f"{ratio:,.0f}", goal, f"{gain:.1e}")
        met &= ratio >= goal and gain > -1e-8
    return met
