"""The EARS detectors, which need only a few recent counts."""

from functools import partial
from typing import Any

import numpy as np

from countinar._ext.bindings.monitor import baseline_moments
from countinar.core._arguments import check_choice, check_integer, check_level, check_number
from countinar.core._limits import MAX_LENGTH
from countinar.core._types import Floats
from countinar.monitor._baselines import normal_point
from countinar.monitor._detection import Detection, warn_if_unjudged
from countinar.monitor._table import check_table, for_each_series

#: For each method: rows between the baseline and the count, earlier excesses added, and alpha.
_METHODS = {"C1": (0, 0, 0.001), "C2": (2, 0, 0.001), "C3": (2, 2, 0.025)}


def ears(
    x: Any,
    start: Any = None,
    method: str = "C1",
    baseline: int = 7,
    min_sigma: float = 0,
    alpha: float | None = None,
    like_r: bool = False,
    *,
    n_jobs: int | None = None,
) -> Detection:
    r"""Compare each count with the mean and standard deviation of the last few.

    These are the methods of the Early Aberration Reporting System. Their normal bound raises many
    times more false alarms than `alpha`; `scan` holds its rate on a short history.

    Parameters
    ----------
    x : array_like, pandas.Series or pandas.DataFrame
        Counts; each column is treated alone. A gap leaves the baseline and raises no alarm.
    start : int or date, optional
        The first row to monitor, from 0. By default the first with enough history.
    method : {"C1", "C2", "C3"}
        C2 leaves two rows between the baseline and the count. C3 adds up three rows of C2.
    baseline : int
        Counts in the baseline.
    min_sigma : float
        A floor for their standard deviation.
    alpha : float, optional
        The nominal probability of a false alarm: 0.001, or 0.025 for C3.
    like_r : bool
        Use the C3 bound of R's ``earsC``, whose alarms ignore the current count.
    n_jobs : int, optional
        Workers for a table; all cores by default.

    Returns
    -------
    Detection

    Notes
    -----
    With the baseline's mean :math:`m` and standard deviation :math:`s`, the statistic of C1 and
    C2 is :math:`(x_t - m) / s`. That of C3 is :math:`e_t + e_{t-1} + e_{t-2}`, where
    :math:`e_t = \max(0, (x_t - m) / s - 1)`. An alarm is a statistic above the normal
    :math:`1 - \alpha` point, and a bound of -1 means that any count gives one.

    References
    ----------
    Fricker, Hegler and Dunfee (2008), Stat. Med. 27, 3407-3429.

    Examples
    --------
    >>> import countinar as ci
    >>> m = ci.monitor.ears([3, 5, 4, 6, 2, 4, 4, 5, 12])
    >>> m.upper.round(2), m.alarm
    (array([7.99, 8.16]), array([False,  True]))
    """
    table = check_table(x)
    guard, carried, usual_alpha = _METHODS[check_choice(method, "method", _METHODS)]
    baseline = check_integer(baseline, "baseline", minimum=2, limit=MAX_LENGTH)
    min_sigma = check_number(min_sigma, "min_sigma", at_least=0)
    z = normal_point(usual_alpha if alpha is None else check_level(alpha, "alpha"))
    needed = baseline + guard + carried
    start = table.first_row(start, needed, f"{method} needs {needed} earlier rows")

    earlier = np.ascontiguousarray(table.values[:, : table.length - guard])
    task = partial(_moments, start - carried - guard, baseline)
    mean, sigma = for_each_series(task, earlier, n_jobs=n_jobs)
    sigma = np.maximum(sigma, min_sigma)
    observed = table.values[:, start - carried :]
    with np.errstate(divide="ignore", invalid="ignore"):
        statistic = np.where(observed == mean, 0, (observed - mean) / sigma)
        upper = mean + z * sigma
        if carried:
            excess = np.maximum(statistic - 1, 0)
            known = np.where(np.isnan(excess), 0, excess)
            before = known[:, :-2] + known[:, 1:-1]
            mean, sigma, statistic = mean[:, 2:], sigma[:, 2:], before + excess[:, 2:]
            room = z - before
            if like_r:
                upper = np.maximum(observed[:, 2:] + np.where(sigma == 0, 0, sigma * room), 0)
            else:
                upper = np.where((room < 0) & ~np.isnan(mean), -1, mean + sigma * (1 + room))
    warn_if_unjudged(table, mean)
    return Detection(f"EARS {method}", table, mean, upper, statistic)


def _moments(start: int, width: int, counts: Floats) -> Floats:
    return baseline_moments(counts, start, width)
