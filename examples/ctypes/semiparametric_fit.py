"""A semi-parametric INAR(1) fit and its pgf statistic, through ctypes."""

import ctypes

import numpy as np

import countinar as ci
from countinar.embed import ctypes_api as api


def check(status):
    if status != api.CNT_OK:
        raise ValueError(api.cnt_message(status).decode())


x = ci.datasets.load("earthquakes").to_numpy(np.int64)
params = np.empty(1 + x.max() + 1)  # alpha, and the pmf on 0, ..., max(x)
llf, statistic = ctypes.c_double(), ctypes.c_double()

work = api.cnt_new_workspace(None)
model = api.cnt_new_inar(1, api.CNT_SEMIPARAMETRIC, None)
try:
    n, size = len(x), len(params)
    check(api.cnt_fit(work, model, api.CNT_FIT_ML, x, n, None, None, params, size, None, llf))
    check(api.cnt_pgf_statistic(work, model, params, size, x, n, 1, 5.0, statistic))
finally:
    api.cnt_free_model(model)
    api.cnt_free_workspace(work)
print(params[0], llf.value, statistic.value)
