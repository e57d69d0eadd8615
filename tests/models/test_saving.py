import contextlib
import datetime
import hashlib
import io
import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import countinar as ci

pytestmark = pytest.mark.filterwarnings("ignore::countinar.CountinarWarning")

SAMPLES = Path(__file__).parent / "saved"
QUAKES, STRIKES, COAL = map(ci.datasets.load, ["earthquakes", "strikes", "coal_disasters"])
OUTPUT = ci.datasets.covariates("strikes")
WORKING_DAYS = pd.Series(np.resize([21.0, 20, 23], 108), STRIKES.index)
GAPPY = COAL.where(COAL.index % 17 != 0)
EVEN = [4, 5, 4, 3, 4, 5, 5, 4, 3, 3, 4, 5, 4, 4, 5, 3]


def linear_means(params, x):
    return params[0] + params[1] * np.concatenate([[x.mean()], x[:-1]])


def with_covariates():
    return ci.INGARCH(STRIKES, [1, 12], 1, "negbin", "log", OUTPUT, exposure=WORKING_DAYS).fit()


FITS = {
    "inar": lambda: ci.INAR(GAPPY, 2, "negbin", missing="skip").fit(),
    "inar_semiparametric": lambda: ci.INAR(COAL).fit(solver="native"),
    "ingarch": with_covariates,
    "thinning": lambda: ci.ThinningAR(STRIKES).fit(),
    "mean_model": lambda: ci.MeanModel(QUAKES, linear_means, [5, 0.5]).fit(),
    "inar, penalised": lambda: ci.INAR(COAL).fit(l2=0.1, shape="decreasing"),
    "inar, moments": lambda: ci.INAR(list(STRIKES), 3, "geometric").fit("moments"),
    "inar, given": lambda: ci.INAR(COAL, innovation="zip").fix([0.3, 1.1, 0.2]),
    "inar, infinite size": lambda: ci.INAR(EVEN, innovation="negbin").fit(),
    "inar, impossible count": lambda: ci.INAR(COAL).fit(solver="native").append([40]),
    "ingarch, infinite size": lambda: ci.INGARCH(EVEN, dist="negbin").fit("qmle"),
    "ingarch, gaps": lambda: ci.INGARCH(GAPPY, init="estimate", missing="skip").fit(),
    "ingarch, least squares": lambda: ci.INGARCH(QUAKES, 2, 0, drop_initial=True).fit("ls"),
    "ingarch, real values": lambda: ci.INGARCH(QUAKES / 7, real=True).fit("qmle"),
    "ingarch, dispersion": lambda: ci.INGARCH(COAL, dist="genpoisson").fit(),
    "ingarch, a fall": lambda: ci.stats.intervention_test(ci.INGARCH(COAL).fit(), 40).fit,
    "thinning, given": lambda: ci.ThinningAR(COAL, "gp_qinar").fix(
        ci.ThinningAR(STRIKES, "gp_qinar").fit().params
    ),
}


def functions_for(name):
    return {"means": linear_means} if name == "mean_model" else {}


def future_for(name):
    if name == "ingarch, a fall":
        return {"exog": [[1], [1]]}
    return {"exog": [[0.01], [0.02]], "exposure": [21, 22]} if name == "ingarch" else {}


def two_steps(fit, name):
    try:
        seed = {"rng": 1} if name.startswith(("ingarch", "mean_model")) else {}
        return fit.forecast(2, **future_for(name), **seed).pmf
    except ci.UnsupportedError:  # a mean alone defines no law
        return fit.fittedvalues


def round_trip(fit, folder, **functions):
    fit.save(folder / "fit.json")
    return ci.load(folder / "fit.json", **functions)


def signed(document):
    """A document with its checksum made right again, by the recipe in the manual."""
    document = {key: value for key, value in document.items() if key != "checksum"}
    canonical = json.dumps(document, sort_keys=True, separators=(",", ":"))
    checksum = "sha256:" + hashlib.sha256(canonical.encode()).hexdigest()
    return io.StringIO(json.dumps({**document, "checksum": checksum}))


@pytest.mark.parametrize("name", FITS)
def test_a_loaded_fit_forecasts_and_appends_exactly_as_the_original(name, tmp_path):
    fit = FITS[name]()
    loaded = round_trip(fit, tmp_path, **functions_for(name))
    assert (type(loaded), repr(loaded), loaded.method) == (type(fit), repr(fit), fit.method)
    assert loaded.params.equals(fit.params)
    grown = [results.append([2, 3], **future_for(name)) for results in (fit, loaded)]
    for original, copy in ((fit, loaded), grown):
        np.testing.assert_array_equal(two_steps(copy, name), two_steps(original, name))
        assert pd.Series(copy.fittedvalues).equals(pd.Series(original.fittedvalues))
    text = (tmp_path / "fit.json").read_text("ascii")
    json.loads(text, parse_constant=pytest.fail)


@pytest.mark.parametrize("path", sorted(SAMPLES.glob("format1_*.json")), ids=lambda path: path.stem)
def test_files_of_format_1_load_for_good(path):
    """Never write these files again: they stand for those that users have kept."""
    name = path.stem.removeprefix("format1_")
    loaded, fresh = ci.load(path, **functions_for(name)), FITS[name]()
    assert loaded.params.tolist() == json.loads(path.read_text())["parameters"]["values"]
    pd.testing.assert_series_equal(loaded.params, fresh.params, atol=1e-4)
    pd.testing.assert_series_equal(loaded.fittedvalues, fresh.fittedvalues, rtol=1e-4)


def days(**options):
    return pd.date_range("2021-03-20 08:30", periods=16, **options)


INDEXES = [
    pd.RangeIndex(10, 42, 2, name="t"),
    pd.Index(np.arange(16) / 3, name=("a", 1)),
    pd.Index([f"1990-P{k + 1:02}" for k in range(13)] + ["1991-P01", "1991-P02", "1991-P03"]),
    days(),
    days(unit="ns", freq="1001ns"),
    days(freq="W-SAT", tz="Europe/Berlin", name="\u9031"),
    days(tz="dateutil/America/New_York"),
    days(freq="h", tz="UTC"),
    days(tz=datetime.timezone(datetime.timedelta(hours=5.5))),
    days(freq=pd.DateOffset(months=2)),
    days(freq=pd.offsets.CustomBusinessDay(weekmask="Mon Wed Sat", holidays=["2021-04-26"])),
    pd.DatetimeIndex([*days()[:15], None]),
    pd.Index(days().date),
    pd.period_range("2020Q1", periods=16, freq="Q-MAR"),
    pd.period_range("2020-01", periods=16, freq="2M"),
    pd.timedelta_range(0, periods=16, freq="90min"),
    pd.interval_range(0, 16),
    pd.MultiIndex.from_product(
        [[2020, 2021], [f"P{k}" for k in range(1, 9)]], names=["year", None]
    ),
]


@pytest.mark.parametrize("index", INDEXES, ids=lambda index: f"{index.dtype}")
def test_indexes_and_names_survive(index, tmp_path):
    fit = ci.INAR(pd.Series(EVEN, index, name='"<\u00e9>'), 0, "poisson").fix([4])
    loaded = round_trip(fit, tmp_path)
    assert loaded.model.data.name == '"<\u00e9>'
    for labels in (
        lambda results: results.resid.index,
        lambda results: results.forecast(3).mean.index,
    ):
        assert list(map(str, labels(loaded))) == list(map(str, labels(fit)))
        assert (type(labels(loaded)), labels(loaded).names) == (
            type(labels(fit)),
            labels(fit).names,
        )


def test_functions_are_asked_for_when_needed(tmp_path):
    path = SAMPLES / "format1_mean_model.json"
    with pytest.raises(ci.ParameterError, match=r"load\(path, means=\.\.\.\)"):
        ci.load(path)
    with pytest.raises(ci.FileFormatError, match="Check the functions"):
        ci.load(path, means=lambda params, x: 1.1 * linear_means(params, x))
    with pytest.raises(ci.ParameterError, match="no use for a function 'shape'"):
        ci.load(path, means=linear_means, shape=len)

    def shape(pmf):
        return [pmf[0] >= 0.5]

    fit = ci.INAR(COAL).fit(shape=shape)
    loaded = round_trip(fit, tmp_path)
    np.testing.assert_array_equal(loaded.forecast(2).pmf, fit.forecast(2).pmf)
    with pytest.raises(ci.ParameterError, match=r"load\(path, shape=\.\.\.\)"):
        loaded.append([1], refit=True)
    refitted = round_trip(fit, tmp_path, shape=shape).append([1], refit=True)
    assert refitted.innovation_pmf[0] > 0.4999


def sample(name="inar"):
    return (SAMPLES / f"format1_{name}.json").read_text()


def test_new_line_ends_and_encodings_do_no_harm():
    text = json.dumps(json.loads(sample()), indent=1, sort_keys=True).replace("\n", "\r\n")
    for encoding in ("utf-8-sig", "utf-16"):
        assert ci.load(io.BytesIO(text.encode(encoding))).model.name == "negative binomial INAR(2)"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:500], "damaged: it is not complete JSON"),
        (lambda text: "", "damaged"),
        (lambda text: text.replace("[4, 5,", "[4, 6,"), "does not match its checksum"),
        (lambda text: text.replace('"format": 1', '"format": 2'), "format 2 by a newer countinar"),
        (lambda text: "year,count\n2001,4\n", "not a fit saved by countinar"),
        (lambda text: "[" * 10**5, "not a fit saved by countinar"),
        (lambda text: signed(json.loads(text.replace('"INAR"', '"VINAR"'))).read(), "Upgrade"),
        (lambda text: signed(json.loads(text.replace('"p"', '"lags"'))).read(), "'lags'.*Upgrade"),
        (lambda text: signed(json.loads(text.replace('"p": 2', '"p": 3'))).read(), "not valid"),
    ],
)
def test_damaged_and_newer_files_are_refused(change, message):
    with pytest.raises(ci.FileFormatError, match=message):
        ci.load(io.StringIO(change(sample())))


def test_an_index_that_is_no_list_is_refused():
    document = json.loads(sample("thinning"))
    document["data"]["index"]["ordinals"] = 1
    with pytest.raises(ci.FileFormatError, match="flat list"):
        ci.load(signed(document))


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "fit.json"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match=r"No space left.*fit\.json"):
        FITS["inar, given"]().save(path)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


def test_a_name_that_json_cannot_hold_is_refused(tmp_path):
    fit = ci.INAR(COAL.rename(frozenset()), innovation="poisson").fit()
    with pytest.raises(ci.UnsupportedError, match="frozenset"):
        fit.save(tmp_path / "fit.json")


ODD_VALUES = st.sampled_from(
    [None, True, -1, 0, 2, 0.5, 1e308, 10**30, "", "x", [], [[]], [1, 2], {}, {"float": "nan"}]
) | st.sampled_from([{"float": "inf"}, {"array": [1]}, {"tuple": 1}, {"a": 1, "b": 2}])


@settings(max_examples=80)
@given(st.sampled_from(list(FITS)[:5]), st.data())
def test_any_edit_gives_a_working_fit_or_a_named_error(name, data):
    holder = document = json.loads(sample(name))
    while True:
        key = data.draw(st.sampled_from(list(holder) if isinstance(holder, dict) else [0, -1]))
        if not (
            isinstance(holder[key], dict | list) and holder[key] and data.draw(st.integers(0, 7))
        ):
            break
        holder = holder[key]
    holder[key] = data.draw(ODD_VALUES)
    if data.draw(st.integers(0, 5)) == 5:
        del holder[key]
    with contextlib.suppress(ci.CountinarError):
        fit = ci.load(signed(document), **functions_for(name))
        assert np.isfinite(two_steps(fit, name)).all()
        repr(fit)


@given(st.integers(0, 1500), st.binary(min_size=1, max_size=3))
def test_damaged_bytes_never_change_a_fit_in_silence(start, damage):
    content = sample().encode()
    with contextlib.suppress(ci.FileFormatError):
        fit = ci.load(io.BytesIO(content[:start] + damage + content[start + 1 :]))
        assert fit.resid.equals(ci.load(io.BytesIO(content)).resid)


def test_a_released_fit_keeps_the_order_of_its_rows():
    fit = ci.load(Path(__file__).parent / "saved" / "newest_first_format1.json")
    assert fit.model.data.counts[:3].tolist() == [3, 5, 4]
    assert fit.model.data.index.is_monotonic_decreasing
