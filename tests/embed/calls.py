"""Shorthands for calling the compiled API through ctypes."""

import ctypes
from contextlib import contextmanager

import numpy as np

import countinar as ci
from countinar.embed import ctypes_api as api

QUAKES = ci.datasets.load("earthquakes").to_numpy().astype(np.int64)


def constant(*words):
    return getattr(api, "_".join(["CNT", *words]).upper())


def ints(values):
    return np.array(values, dtype=np.int64)


@contextmanager
def owned(kind, *arguments):
    """A workspace, model or stream that is freed afterwards."""
    status = ctypes.c_int(-1)
    handle = getattr(api, f"cnt_new_{kind}")(*arguments, status)
    assert status.value == api.CNT_OK, api.cnt_message(status)
    try:
        yield handle
    finally:
        getattr(api, f"cnt_free_{'model' if kind in ('inar', 'ingarch') else kind}")(handle)


def fit(work, model, method, x, exog=None, exposure=None):
    params, size, llf = np.empty(500), ctypes.c_int64(), ctypes.c_double()
    status = api.cnt_fit(work, model, method, x, len(x), exog, exposure, params, 500, size, llf)
    assert status == api.CNT_OK, api.cnt_message(status)
    return params[: size.value].copy(), llf.value


def scalar(function, *arguments):
    """The value that a function writes to its last argument."""
    value = ctypes.c_double(np.nan)
    status = function(*arguments, value)
    assert status == api.CNT_OK, api.cnt_message(status)
    return value.value
