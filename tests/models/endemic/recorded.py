"""The recorded cases of hhh4, as arguments of EndemicEpidemic."""

import numpy as np
import pandas as pd

import countinar as ci
from tests.reference import reference_path


def read(data, kind):
    table = pd.read_csv(reference_path("data", "panels", f"{data}_{kind}.csv"), dtype={"unit": str})
    return table.set_index(table.columns[0])


def arguments(case):
    """The counts, and the other arguments."""
    x, options, variables = read(case["data"], "counts"), dict(case["args"]), {}
    x.index = pd.to_datetime(x.index)
    if "gaps" in case:
        x = x.astype(float)
        for row, column in case["gaps"]:
            x.iloc[row, column] = np.nan
    if weights := options.get("weights"):
        if weights["kind"] == "matrix":
            options["weights"] = pd.DataFrame(weights["matrix"], x.columns, x.columns)
        else:
            units, order = read(case["data"], "units"), read(case["data"], "order")
            variables["share"] = units["population"] / units["population"].sum()
            variables["log_share"] = np.log(variables["share"])
            variables["log_unvaccinated"] = np.log(units.get("unvaccinated", 1))
            is_power = weights["kind"] == "power_law"
            options["weights"] = (
                ci.PowerLaw(order, weights["max_order"]) if is_power else order == 1
            )
    for part in {"endemic", "ar", "neighbour"} & set(options):
        terms = options[part]
        exog = {name: variables[name] for name in terms.get("exog", [])}
        options[part] = ci.Terms(
            **{**terms, "exog": exog, "offset": variables.get(terms.get("offset"))}
        )
    return x, options
