"""Shorthands for calling the compiled API through ctypes."""

import ctypes
from contextlib import contextmanager

import numpy as np
from numpy.testing import assert_allclose

import countinar as ci
from countinar.embed import ctypes_api as api

QUAKES = ci.datasets.load("earthquakes").to_numpy().astype(np.int64)
N = len(QUAKES)
GAPPY = np.where(np.isin(np.arange(N), [7, 50, 51, 90, 99]), api.CNT_MISSING, QUAKES)
EXOG = np.column_stack([np.arange(N) / N, np.arange(N) % 3 == 0])
EXPOSURE = 1 + np.arange(N) % 4 / 10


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
        getattr(api, f"cnt_free_{kind if kind in ('workspace', 'stream') else 'model'}")(handle)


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


def with_nan(x):
    return np.where(x == api.CNT_MISSING, np.nan, x)


def simulate(work, model, params, seed, exog=None, exposure=None):
    bits, path = np.random.PCG64(seed), np.empty(N, np.int64)
    arguments = params, len(params), bits.ctypes.bit_generator, path, N, exog, exposure
    assert api.cnt_simulate(work, model, *arguments) == api.CNT_OK
    return path


def next_law(stream, size=1000):
    pmf, logs, mean = np.empty(size), np.empty(size), ctypes.c_double()
    assert api.cnt_stream_pmf(stream, 0, size, pmf) == api.CNT_OK
    assert api.cnt_stream_log_pmf(stream, 0, size, logs) == api.CNT_OK
    variance = scalar(api.cnt_stream_moments, stream, mean)
    assert_allclose(np.exp(logs), pmf, rtol=1e-10, atol=1e-300)
    assert_allclose(pmf @ np.arange(size), mean.value, rtol=1e-6)
    assert_allclose(pmf @ (np.arange(size) - mean.value) ** 2, variance, rtol=1e-5)
    return pmf
