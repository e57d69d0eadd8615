"""The null distribution of a serial statistic, simulated inside one Numba function."""

import numpy as np
from numba import njit

from countinar.embed import numba_api as api


@njit(cache=True, nogil=True)
def null_statistics(rng, mean, n, replications):
    """The modified score statistic of series of n independent Poisson counts."""
    work = api.cnt_new_workspace(None)
    model = api.cnt_new_inar(0, api.CNT_POISSON, None)
    params, x, statistics = np.array([mean]), np.empty(n, np.int64), np.empty(replications)
    status, kind = api.CNT_OK, api.CNT_SERIAL_MODIFIED_SCORE
    for i in range(replications):
        status = api.cnt_simulate(work, model, params, 1, rng, x, n, None, None)
        if status == api.CNT_OK:
            status = api.cnt_serial_statistic(work, kind, 1, 0, x, n, statistics[i:])
        if status != api.CNT_OK:
            break
    api.cnt_free_model(model)
    api.cnt_free_workspace(work)
    if status != api.CNT_OK:
        raise ValueError(api.cnt_message(status))
    return statistics


if __name__ == "__main__":
    print(*null_statistics(np.random.default_rng(1), 3.0, 50, 20))
