"""The figures of docs/guide/from-r.md: how far R's estimates are from ours, and why.

    COUNTINAR_R=live python -m validation.r.agreement

Without the variable it reads the recorded subset.
"""

import re

import numpy as np
import pandas as pd

from countinar.core._errors import collect_warnings
from validation.r import test_spinar_grid, test_tsglm_grid
from validation.r.grid import SPINAR_CASES, TSGLM_CASES
from validation.r.oracle import chosen


def tables(pair_of, cases):
    for parameter in chosen(cases):
        (case,) = parameter.values
        kind = " ".join([case.get("name", "tsglm"), case["arguments"].get("type", "")])
        with collect_warnings():
            yield kind.strip(), case["key"], pair_of(case).table()


def main():
    found = [
        *tables(test_tsglm_grid.Pair, TSGLM_CASES),
        *tables(test_spinar_grid.Pair, SPINAR_CASES),
    ]
    fits = pd.DataFrame(
        [(kind, table.attrs["shortfall"], table.explained) for kind, _, table in found],
        columns=["function", "shortfall", "explained"],
    ).astype({"shortfall": float})
    summary = fits.groupby("function").agg(
        fits=("explained", "size"),
        explained=("explained", "sum"),
        short=("shortfall", lambda values: (values > 1e-4).sum()),
        least=("shortfall", "min"),
        median=("shortfall", "median"),
        most=("shortfall", "max"),
    )
    print("Our objective less R's; short counts those above 1e-4")
    print(summary.to_string(float_format="{:.2g}".format))

    rows = pd.concat(table.assign(fit=kind + key) for kind, key, table in found)
    rows["verdict"] = [re.sub(r" by \S+ log-likelihood", "", text) for text in rows["verdict"]]
    rows["relative"] = (rows["difference"] / rows["ours"].replace(0, np.nan)).abs()
    causes = rows.groupby("verdict").agg(
        fits=("fit", "nunique"),
        rows=("fit", "size"),
        median=("relative", "median"),
        most=("relative", "max"),
    )
    print("\nVerdicts, with the relative differences")
    print(causes.to_string(float_format="{:.2g}".format))


if __name__ == "__main__":
    main()
