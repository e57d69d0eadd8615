"""spINAR's estimators, on the grid and on the bundled series."""

import numpy as np
import pandas as pd
import pytest

import countinar as ci
from countinar.r import spinar
from countinar.r.spinar._counterpart import _results_of
from countinar.r.spinar._judge import judge_spinar
from countinar.r.spinar._translation import read_spinar
from validation.r.grid import SPINAR_CASES
from validation.r.oracle import ask, chosen, close

pytestmark = pytest.mark.filterwarnings("ignore::countinar.CountinarWarning")


class Pair:
    """R's answer and our own estimate."""

    def __init__(self, case):
        self.name, self.arguments = case["name"], case["arguments"]
        if "truth" in case:
            given = {"truth": case["truth"]}
        else:
            given = {"x": ci.datasets.load(case["data"]).to_numpy()}
        self.r = r = ask(
            "spINAR", "spinar_case", case["key"], recorded=case["recorded"],
            name=self.name, arguments=self.arguments, **given,
        )  # fmt: skip
        self.theirs = pd.Series(r["estimate"], r["names"])
        self.ours = self.estimate()

    def estimate(self, **options):
        return getattr(spinar, self.name)(self.r["x"], **self.arguments, **options)

    def log_likelihood(self, vector):
        p, innovation, values = read_spinar(vector, None, self.arguments["p"])
        return ci.INAR(self.r["x"], p, innovation).fix(values).llf

    def penalty(self, vector):
        p = self.arguments["p"]
        steps = np.diff(np.asarray(vector)[p:])
        l1, l2 = (self.arguments.get(name, 0) for name in ("penal1", "penal2"))
        return (len(self.r["x"]) - p) * (l1 * np.abs(steps).sum() + l2 * steps @ steps)

    def table(self):
        options = {"type": "ml", "penal1": 0, "penal2": 0} | self.arguments
        fit = _results_of(self.ours, self.r["x"], *map(options.get, ("type", "penal1", "penal2")))
        return judge_spinar(fit, self.r["estimate"])


@pytest.mark.parametrize("case", chosen(SPINAR_CASES))
def test_estimator(case):
    pair = Pair(case)
    ours, theirs, r = pair.ours, pair.theirs, pair.r
    assert len(ours) == len(theirs)
    assert list(getattr(ours, "index", [])) == (r["names"] or [])
    if np.isfinite(r["log_likelihood"]):
        close(pair.log_likelihood(theirs), r["log_likelihood"])

    if pair.arguments.get("type") == "mom":
        close(pair.estimate(compat=True), theirs)
    else:
        reached = pair.log_likelihood(ours) - pair.penalty(ours)
        slack = 1e-5 if pair.arguments.get("penal1") else 1e-6
        assert reached >= r["log_likelihood"] - pair.penalty(theirs) - slack
        if pair.arguments.get("distr") in ("poi", "geo"):
            close(ours, theirs, 5e-3)
    table = pair.table()
    assert table.explained, table
