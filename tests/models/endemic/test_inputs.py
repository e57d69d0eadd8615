"""Bad input gets a named error; neighbourhood orders."""

import numpy as np
import pandas as pd
import pytest

import countinar as ci
from countinar.cli._main import main
from tests.models.endemic import panels
from tests.models.endemic.panels import COLD, INCOME, ORDER, RAIN, SHARE, TRAVEL

X, T = panels.counts(), ci.Terms
LABELS, OPTION = ci.CovariateError, ci.ParameterError
REFUSED = [
    ({"weights": TRAVEL.rename(index={"c": "C"})}, LABELS, "rows of weights .* 'c' is not among"),
    ({"weights": TRAVEL.iloc[:, 1:]}, LABELS, "columns of weights .* 'a' is not among"),
    ({"weights": np.ones((3, 3))}, LABELS, "8 by 8"),
    ({"weights": -TRAVEL}, OPTION, "not negative; from 'b' to 'a'"),
    ({"weights": TRAVEL.where(TRAVEL < 3)}, OPTION, "is nan"),
    ({"weights": 0 * TRAVEL}, OPTION, "Every weight is 0"),
    ({"weights": ci.PowerLaw(ORDER == 1)}, OPTION, "two orders"),
    ({"weights": ci.PowerLaw(ORDER / 4)}, OPTION, "between 0 and 1"),
    ({"weights": None}, OPTION, "needs both"),
    ({"endemic": T(offset=SHARE.mask(SHARE.index == "c", 0))}, LABELS, "0 where .* unit 'c'"),
    ({"endemic": T(offset=np.log(SHARE))}, LABELS, "not its logarithm"),
    ({"endemic": T(offset=SHARE[1:])}, LABELS, "'a' is not among"),
    ({"endemic": T(offset=pd.concat([SHARE, pd.Series({"z": 1})]))}, LABELS, "no unit 'z'"),
    ({"endemic": T(exog={"cold": COLD.shift(1, freq="7D")})}, LABELS, "no row for the time 2020"),
    ({"endemic": T(exog={"rain": RAIN.rename(columns=str.upper)})}, LABELS, "'a' is not among"),
    ({"endemic": T(exog={"rain": RAIN.where(RAIN < 1)})}, LABELS, "nan at position 0 .* unit 'a'"),
    ({"endemic": T(exog={"cold": np.ones(5)})}, LABELS, "each of the 130 times"),
    ({"endemic": T("unit", exog={"income": INCOME})}, LABELS, "does not vary in time"),
    ({"endemic": T(exog={"a": COLD, "b": 2 * COLD})}, LABELS, "collinear"),
    ({"endemic": T(trend=True, exog={"trend": COLD})}, LABELS, "two terms"),
    ({"endemic": T(exog={"z": COLD}), "ar": T(exog={"z": RAIN})}, LABELS, "different covariates"),
    ({"endemic": None}, LABELS, "The mean is 0 where there are cases"),
    ({"endemic": "~ 1 + t"}, OPTION, "must be countinar.Terms"),
    ({"period": 2}, OPTION, "half of the period"),
    ({"x": X.to_numpy(), "endemic": T(harmonics=1), "period": None}, OPTION, "Pass period="),
    ({"size": "unit"}, OPTION, "no size"),
    ({"lags": 130}, ci.TooShortError, "No count is left"),
    ({"x": panels.with_gaps()}, ci.MissingValueError, "position 20 .* unit 'b'"),
    ({"x": X - 1}, ci.InvalidCountsError, "negative"),
    ({"x": X.assign(a="many")}, ci.InvalidCountsError, "column 'a'"),
    ({"x": X.rename(columns={"a": "b"})}, ci.InvalidCountsError, "Two columns"),
    ({"x": 0 * X}, ci.DegenerateSeriesError, "is 0"),
]


@pytest.mark.parametrize(("changes", "error", "message"), REFUSED, ids=[row[2] for row in REFUSED])
def test_bad_input_is_named(changes, error, message):
    if isinstance(changes.get("x"), np.ndarray):
        changes = {**changes, "weights": TRAVEL.to_numpy()}
    with pytest.raises(error, match=message):
        panels.model("poisson", **changes).fit()


def test_an_offset_of_zero_without_cases_drops_out():
    offset = pd.concat([SHARE, pd.Series({"z": 0})])
    wider = ci.EndemicEpidemic(X.assign(z=0), T(offset=offset), T()).fit()
    assert wider.llf == pytest.approx(ci.EndemicEpidemic(X, T(offset=SHARE), T()).fit().llf)


def test_new_rows_must_match():
    fit = panels.model("poisson", X[:100]).fit()
    assert fit.append(X.iloc[100][::-1]).model.data.to_series().equals(X[:101])
    with pytest.raises(ci.CovariateError, match="'a' is not among"):
        fit.append(X[100:].rename(columns=str.upper))
    with pytest.raises(ci.ParameterError, match="must follow on"):
        fit.append(X[101:])
    with pytest.raises(ci.ParameterError, match="no unit 'z'"):
        fit.forecast()["z"]


def test_a_command_refuses_a_saved_fit_with_units(tmp_path, capsys):
    panels.model("poisson").fit().save(tmp_path / "fit.json")
    assert main(["forecast", str(tmp_path / "fit.json")]) != 0
    assert "has a unit axis" in capsys.readouterr().err


def test_neighbour_orders():
    pairs = [("a", "b"), ("c", "b"), ("c", "d"), ("island", "island")]
    order = ci.neighbour_order(pairs)
    assert order.loc["a"].to_dict() == {"a": 0, "b": 1, "c": 2, "d": 3, "island": 0}
    assert ci.neighbour_order((order == 1).iloc[:, ::-1]).equals(order)
    assert ci.neighbour_order(pd.DataFrame(pairs, columns=["from", "to"])).equals(order)
    with pytest.raises(ci.ParameterError, match="pairs"):
        ci.neighbour_order(["ab", "bc"])
