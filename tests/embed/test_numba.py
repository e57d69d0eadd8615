"""The Numba face checks its arguments' types, and runs in parallel loops."""

import importlib

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import countinar as ci
from countinar.embed import ctypes_api
from tests.embed.calls import QUAKES

numba = pytest.importorskip("numba")
api = importlib.import_module("countinar.embed.numba_api")


@numba.njit
def serial_status(x, out):
    return api.cnt_serial_statistic(0, api.CNT_SERIAL_RUNS, 1, False, x, len(x), out)


def test_a_parallel_loop_gives_the_python_results():
    @numba.njit(parallel=True)
    def moments(alphas):
        out = np.empty(len(alphas))
        for i in numba.prange(len(alphas)):
            work = api.cnt_new_workspace(None)
            api.cnt_inverse_moment(work, 2, alphas[i], 1, 0, api.CNT_BY_CHAIN, out[i:])
            api.cnt_free_workspace(work)
        return out

    alphas = np.linspace(0.1, 0.9, 20)
    assert_array_equal(
        moments(alphas), [ci.processes.inverse_moment(2, a, power=1) for a in alphas]
    )


def test_a_glarma_fit():
    @numba.njit
    def fit(x, params):
        work = api.cnt_new_workspace(None)
        model = api.cnt_new_glarma(None, 1, None, 0, api.CNT_NEGBIN, 0, True, 0, None)
        status = api.cnt_fit(work, model, 0, x, len(x), None, None, params, 3, None, None)
        api.cnt_free_model(model)
        api.cnt_free_workspace(work)
        return status

    params = np.empty(3)
    assert fit(QUAKES, params) == api.CNT_OK
    assert_array_equal(params, ci.GLARMA(QUAKES, 1, 0, "negbin").fit().params)


def test_statuses_and_messages():
    assert serial_status(QUAKES, None) == api.CNT_NULL_POINTER
    message = numba.njit(lambda status: api.cnt_message(status))
    for status in range(-2, 20):
        assert message(status) == ctypes_api.cnt_message(status).decode()


@pytest.mark.parametrize(
    ("x", "out", "name"),
    [
        (QUAKES.astype(np.int32), np.empty(1), "x"),
        (QUAKES[::2], np.empty(1), "x"),
        (QUAKES, np.frombuffer(bytes(8)), "statistic"),
    ],
)
def test_an_array_of_the_wrong_form_does_not_compile(x, out, name):
    with pytest.raises(numba.TypingError, match=f"{name} of cnt_serial_statistic is"):
        serial_status(x, out)
