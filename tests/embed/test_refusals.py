"""Every bad argument gets a status."""

import ctypes
import math
from contextlib import ExitStack

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from countinar.embed import ctypes_api as api
from countinar.embed._declarations import HANDLES, functions
from tests.embed.calls import QUAKES, ints, owned

N = 40
DECLARED = {
    function.name: function
    for function in functions()
    if any(argument.is_pointer for argument in function.arguments)
    and function.name not in ("cnt_new_workspace", "cnt_new_inarma")
    and not function.name.startswith("cnt_free")
}
INAR_ONLY = {"cnt_inar_log_transitions", "cnt_pgf_statistic"}
CASES = [
    (name, kind)
    for name in DECLARED
    for kind in ("inar", "semiparametric", "ingarch")
    if (name != "cnt_ingarch_filter" if kind != "ingarch" else name not in INAR_ONLY)
]
#: For each further kind: its constructor with the arguments, and parameters.
KINDS = {
    "regression": (("inar_regression", 1, api.CNT_CMP, None, ints([1]), 1, 1), [0, 1, 2, 0, 0.5]),
    "convolution": (("convolution_ar", 1, api.CNT_GENPOISSON, 0, 1, 1), [0.3, 9, 1, 2]),
    "glarma": (("glarma", None, 1, None, 0, api.CNT_NEGBIN, 0, 1, 1), [3, 0.1, 0.1, 5]),
    "bounded": (("ingarch", None, 1, None, 0, api.CNT_BETABINOM, 0, 0, None, 1, 0), [0.1] * 4),
    "binomial": (("binomial_ar", 50, api.CNT_BETABINOM), [0.4, 0.3, 0.1]),
    "inarma": (("inarma",), [0.4, 0.3, 9]),
}  # fmt: skip
CASES += [
    (name, kind)
    for name in DECLARED
    for kind in KINDS
    if name in ("cnt_fit", "cnt_log_likelihood", "cnt_simulate")
    or ("stream" in name and kind != "inarma")
]
FLAGS = {"external", "in_mean", "in_thinning", "from_zero", "has_exposure", "has_intercept"}
OPTIONAL = {"status", "exposure", "mean", "variance", "sd", "obs_lags", "mean_lags"}
OPTIONAL |= {"ar_lags", "ma_lags", *FLAGS}
SIZES = {"n", "size", "n_params", "p", "q", "n_exog", "drop", "order", "lags", "r", "power"}
SIZES |= {"trials", "softness"}


@pytest.fixture(scope="module")
def objects():
    with ExitStack() as stack:
        ingarch = None, 1, None, 1, api.CNT_ZINB, 0, 0, None, 1, 0
        yield {
            "work": stack.enter_context(owned("workspace")),
            "inar": stack.enter_context(owned("inar", 1, api.CNT_ZINB)),
            "semiparametric": stack.enter_context(owned("inar", 1, api.CNT_SEMIPARAMETRIC)),
            "ingarch": stack.enter_context(owned("ingarch", *ingarch)),
            **{kind: stack.enter_context(owned(*made[0])) for kind, made in KINDS.items()},
            "bits": np.random.PCG64(1),
        }


def good_arguments(objects, name, kind):
    """Arguments with which a function succeeds. The stream, if one is needed, comes later."""
    params = {
        "inar": [0.4, 3, 5, 0.1],
        "semiparametric": [0.4, *[0.02] * 50],
        "ingarch": [2, 0.3, 0.2, 0.1, 5, 0.1],
        **{kind: made[1] for kind, made in KINDS.items()},
    }[kind]
    has_exog = kind not in ("inar", "semiparametric", "binomial", "inarma")
    exog = np.linspace(0, 1, N) if has_exog else None
    known = {
        "work": objects["work"], "model": objects[kind], "stream": None, "status": None,
        "params": np.array(params, float), "n_params": len(params), "capacity": 100,
        "x": QUAKES[:N].copy(), "counts": QUAKES[:N].copy(), "pasts": QUAKES[:N].copy(), "n": N,
        "exog": exog, "exposure": None if exog is None else exog + 1,
        "next_exog": None if exog is None else np.ones(1), "next_exposure": 1.0,
        "bit_generator": objects["bits"].ctypes.bit_generator, "means": np.full(N, 20.0),
        "matrix": np.full((3, 3), 1 / 3), "size": 3, "first": 0, "count": 3, "order": 1,
        "weight": 5.0, "kind": api.CNT_SERIAL_Q_ACF, "lags": 2, "from_zero": 0, "r": 2,
        "intercept": 1.0, "alpha": 0.5, "power": 1, "numerator_power": 0, "route": 0, "method": 0,
        "p": 1, "q": 1, "law": 0, "link": 0, "init": 0, "n_exog": 1, "drop": 0,
        "obs_lags": ints([1]), "mean_lags": ints([2]), "external": ints([1]),
        "ar_lags": ints([1]), "ma_lags": ints([2]), "in_mean": ints([1]), "in_thinning": ints([1]),
        "has_exposure": 1, "has_intercept": 1, "residuals": 0, "softness": 2.0, "trials": 9,
    }  # fmt: skip
    if name == "cnt_new_binomial_ar":
        known["law"] = api.CNT_BINOMIAL
    if kind == "bounded":
        known |= {"exposure": np.full(N, 50.0), "next_exposure": 50.0}
    if name == "cnt_fit":
        known |= {"params": np.empty(100), "n_params": None}
    return {arg.name: known.get(arg.name, np.empty(N)) for arg in DECLARED[name].arguments}


def call(objects, name, kind_of_model, /, **changes):
    """The status of a call in which some good arguments are replaced."""
    arguments = good_arguments(objects, name, kind_of_model)
    with ExitStack() as stack:
        if "stream" in arguments:
            *start, _ = good_arguments(objects, "cnt_new_stream", kind_of_model).values()
            arguments["stream"] = stack.enter_context(owned("stream", *start))
        arguments |= changes
        result = DECLARED[name].result.base
        if result not in HANDLES:
            return getattr(api, name)(*arguments.values())
        arguments["status"] = status = ctypes.c_int(-1)
        handle = getattr(api, name)(*arguments.values())
        assert bool(handle) == (status.value == api.CNT_OK)
        getattr(api, result.replace("cnt_", "cnt_free_"))(handle)
        return status.value


@pytest.mark.parametrize(("name", "kind"), CASES)
def test_each_argument_is_checked(objects, name, kind):
    def status(argument, value):
        return call(objects, name, kind, **{argument.name: value})

    good = good_arguments(objects, name, kind)
    for argument in DECLARED[name].arguments:
        value = good[argument.name]
        if argument.is_pointer and (value is not None or argument.name == "stream"):
            optional = argument.name in OPTIONAL or (name, argument.name) == ("cnt_fit", "llf")
            optional &= (kind, argument.name) != ("bounded", "exposure")
            assert status(argument, None) == (0 if optional else api.CNT_NULL_POINTER), argument
        if argument.is_const and isinstance(value, np.ndarray) and argument.name not in FLAGS:
            faults = [-2, 2**62] if argument.base == "int64_t" else [math.nan, -1, -math.inf]
            is_signed = argument.name in ("params", "exog", "next_exog")
            if is_signed and kind in ("regression", "convolution", "glarma"):
                faults.remove(-1)
            for position in range(value.size) if argument.name == "params" else [0, -1]:
                for fault in faults:
                    spoilt = value.copy()
                    spoilt.flat[position] = fault
                    assert status(argument, spoilt) >= api.CNT_TOO_LARGE, (argument, fault)
        elif not argument.is_pointer and argument.name not in FLAGS:
            faults = {
                "double": [math.nan, math.inf, -1],
                "int": [-1, 99, 2**31 - 1],
                "int64_t": [
                    -2,
                    -(2**63),
                    *[2**63 - 1, 2**61, 2**32 + 1] * (argument.name != "capacity"),
                ],
            }[argument.base]
            if argument.name in SIZES - {"p", "q", "n_exog", "drop"}:
                faults.append(0)
            for fault in faults:
                assert status(argument, fault) >= api.CNT_TOO_LARGE, (argument, fault)
    assert call(objects, name, kind) == api.CNT_OK


@pytest.mark.parametrize(
    ("name", "kind", "changes", "expected"),
    [
        ("cnt_fit", "inar", {"x": np.full(N, 3)}, "DEGENERATE"),
        ("cnt_fit", "semiparametric", {"x": np.full(N, 3)}, "DEGENERATE"),
        ("cnt_fit", "semiparametric", {"x": np.full(N, -1)}, "DEGENERATE"),
        ("cnt_fit", "semiparametric", {"x": np.arange(N) * 10**6}, "TOO_LARGE"),
        ("cnt_fit", "ingarch", {"x": np.zeros(N, np.int64)}, "DEGENERATE"),
        ("cnt_fit", "ingarch", {"x": np.full(N, -1)}, "DEGENERATE"),
        ("cnt_fit", "ingarch", {"exog": np.full(N, 0.1)}, "DEGENERATE"),
        ("cnt_fit", "ingarch", {"method": api.CNT_FIT_MOMENTS}, "BAD_OPTION"),
        ("cnt_fit", "inar", {"method": api.CNT_FIT_WLS}, "BAD_OPTION"),
        ("cnt_fit", "inar", {"n": 1}, "BAD_LENGTH"),
        ("cnt_fit", "inar", {"exog": np.ones(N)}, "BAD_COVARIATE"),
        ("cnt_fit", "inar", {"exposure": np.ones(N)}, "BAD_COVARIATE"),
        ("cnt_log_likelihood", "inar", {"params": np.array([1, 3, 5, 0.1])}, "BAD_PARAMETER"),
        ("cnt_log_likelihood", "semiparametric", {"n_params": 20}, "BAD_PARAMETER"),
        ("cnt_simulate", "inar", {"params": np.array([1 - 1e-12, 3, 5, 0])}, "TOO_LARGE"),
        ("cnt_ingarch_filter", "inar", {}, "BAD_OPTION"),
        ("cnt_pgf_statistic", "ingarch", {}, "BAD_OPTION"),
        ("cnt_inar_log_transitions", "ingarch", {}, "BAD_OPTION"),
        ("cnt_stream_update", "inar", {"count": api.CNT_MISSING}, "BAD_COUNT"),
        ("cnt_new_stream", "inar", {"x": np.full(N, -1)}, "BAD_COUNT"),
        ("cnt_new_inar", "inar", {"law": api.CNT_BINOMIAL}, "BAD_OPTION"),
        ("cnt_new_ingarch", "inar", {"link": api.CNT_LINK_LOGIT}, "BAD_OPTION"),
        ("cnt_new_ingarch", "inar", {"link": api.CNT_LINK_SOFTPLUS}, "BAD_OPTION"),
        ("cnt_new_ingarch", "inar", {"law": api.CNT_BINOMIAL, "link": 1}, "BAD_OPTION"),
        ("cnt_new_inar_regression", "inar", {"p": 0}, "BAD_OPTION"),
        ("cnt_new_inar_regression", "inar", {"law": api.CNT_SEMIPARAMETRIC}, "BAD_OPTION"),
        ("cnt_new_convolution_ar", "inar", {"p": 3}, "BAD_OPTION"),
        ("cnt_new_glarma", "inar", {"law": api.CNT_CMP}, "BAD_OPTION"),
        ("cnt_new_binomial_ar", "inar", {"law": api.CNT_BETABINOM, "trials": 1}, "BAD_OPTION"),
        ("cnt_new_stream", "inarma", {}, "BAD_OPTION"),
        ("cnt_ingarch_filter", "glarma", {}, "BAD_OPTION"),
        ("cnt_inar_log_transitions", "regression", {}, "BAD_OPTION"),
        *[("cnt_fit", kind, {"method": api.CNT_FIT_LS}, "BAD_OPTION") for kind in KINDS],
        *[("cnt_fit", kind, {"x": np.zeros(N, np.int64)}, "DEGENERATE") for kind in KINDS],
        *[("cnt_fit", kind, {"x": np.full(N, -1)}, "DEGENERATE") for kind in KINDS],
        *[("cnt_fit", kind, {"n": 2}, "DEGENERATE") for kind in KINDS],
        ("cnt_fit", "regression", {"exog": np.ones(N)}, "DEGENERATE"),
        ("cnt_fit", "glarma", {"exog": np.ones(N)}, "DEGENERATE"),
        ("cnt_fit", "regression", {"x": 10**9 - np.arange(N)}, "TOO_LARGE"),
        ("cnt_fit", "convolution", {"x": 10**9 - np.arange(N)}, "TOO_LARGE"),
        ("cnt_fit", "inarma", {"x": 10**9 - np.arange(N)}, "TOO_LARGE"),
        ("cnt_fit", "bounded", {"x": np.arange(N) + 20}, "BAD_COUNT"),
        ("cnt_fit", "binomial", {"x": np.arange(N) + 20}, "BAD_COUNT"),
        ("cnt_fit", "bounded", {"exposure": np.full(N, 50.5)}, "BAD_COVARIATE"),
        ("cnt_fit", "binomial", {"exposure": np.full(N, 50.0)}, "BAD_COVARIATE"),
        ("cnt_stream_update", "bounded", {"count": 51}, "BAD_COUNT"),
        ("cnt_stream_update", "binomial", {"count": 51}, "BAD_COUNT"),
        ("cnt_stream_update", "regression", {"count": api.CNT_MISSING}, "BAD_COUNT"),
        ("cnt_stream_update", "convolution", {"count": 10**9}, "TOO_LARGE"),
        ("cnt_stream_update", "convolution", {"next_exog": np.full(1, -10.0)}, "DEGENERATE"),
        ("cnt_simulate", "glarma", {"params": np.array([400.0, 0, 0, 1])}, "TOO_LARGE"),
        ("cnt_simulate", "regression", {"params": np.array([0.0, 0, 99, 0, 1])}, "TOO_LARGE"),
        ("cnt_simulate", "inarma", {"params": np.array([1 - 1e-12, 0, 1e-9])}, "TOO_LARGE"),
        ("cnt_simulate", "binomial", {"params": np.array([1e-300, 0.5, 0])}, "BAD_PARAMETER"),
        ("cnt_simulate", "binomial", {"params": np.array([0.1, -0.5, 0])}, "BAD_PARAMETER"),
        ("cnt_new_ingarch", "inar", {"p": 2, "obs_lags": ints([2, 2])}, "BAD_OPTION"),
        ("cnt_serial_statistic", "inar", {"x": np.full(N, 3)}, "DEGENERATE"),
        ("cnt_serial_statistic", "inar", {"lags": N - 1}, "BAD_LENGTH"),
        ("cnt_stationary_distribution", "inar", {"matrix": np.ones((3, 3))}, "BAD_PARAMETER"),
        ("cnt_inverse_moment", "inar", {"intercept": 1e-300, "power": 9}, "TOO_LARGE"),
    ],
)
def test_the_status_names_the_fault(objects, name, kind, changes, expected):
    assert call(objects, name, kind, **changes) == getattr(api, f"CNT_{expected}")


def test_a_fit_says_how_much_room_it_needs(objects):
    size = ctypes.c_int64()
    changes = {"params": None, "capacity": 0, "n_params": size}
    assert call(objects, "cnt_fit", "semiparametric", **changes) == api.CNT_BUFFER_TOO_SMALL
    assert size.value == 2 + QUAKES[:N].max()


def test_collinear_covariates_have_no_fit(objects):
    trend = np.linspace(0, 1, N)
    with owned("ingarch", None, 1, None, 0, 0, 0, 0, None, 2, 0) as model:
        changes = {"model": model, "exog": np.column_stack([trend, 7 + trend / 3])}
        assert call(objects, "cnt_fit", "ingarch", **changes) == api.CNT_DEGENERATE


COUNTS = st.one_of(st.integers(-1, 3), st.sampled_from([0, 60, 3000]))


@settings(max_examples=150)
@given(x=st.lists(COUNTS, min_size=1, max_size=12), case=st.sampled_from(CASES))
def test_awkward_series_give_numbers_or_a_status(objects, x, case):
    arguments = good_arguments(objects, *case)
    if "x" in arguments:
        outputs = {name: np.zeros(N) for name in ("llf", "statistic") if name in arguments}
        status = call(objects, *case, x=ints(x), n=len(x), **outputs)
        assert status > api.CNT_NOT_CONVERGED or not np.isnan([*outputs.values()]).any()


def test_every_status_has_its_own_message():
    known = [*range(api.CNT_NO_MEMORY + 1), *range(api.CNT_NULL_POINTER, api.CNT_NOT_IMPORTED + 1)]
    messages = {api.cnt_message(status) for status in [*known, -7]}
    assert len(messages) == len(known) + 1


@pytest.mark.parametrize(
    "changes",
    [
        {"x": QUAKES.astype(np.int32)},
        {"x": np.repeat(QUAKES, 2)[::2]},
        {"params": np.frombuffer(bytes(800))},
    ],
)
def test_ctypes_refuses_an_array_of_the_wrong_form(objects, changes):
    with pytest.raises(ctypes.ArgumentError, match="C-contiguous array of"):
        call(objects, "cnt_fit", "inar", **changes)


def test_ctypes_refuses_one_object_for_another(objects):
    with pytest.raises(ctypes.ArgumentError):
        call(objects, "cnt_fit", "inar", work=objects["inar"])
