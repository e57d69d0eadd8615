"""The candidate filters: an even sample from one prior over their settings."""

from functools import cache

import numpy as np

from countinar._ext.bindings.auto import N_CANDIDATES, SETTINGS
from countinar.core._types import Floats

#: Of the Korobov lattice, whose points are evenly spread in every pair of settings.
_MULTIPLIER = 65

FLAT_PRIOR = np.full(N_CANDIDATES, 1 / N_CANDIDATES)


@cache
def candidate_settings(with_common: bool) -> Floats:
    """A row for each setting and a column for each candidate.

    Noises are variances of a state's step, in units of the relative variance of a typical count.
    """
    modulus = N_CANDIDATES + 1
    powers = [pow(_MULTIPLIER, j, modulus) for j in range(13)]
    u = (np.outer(powers, np.arange(1, modulus)) % modulus - 0.5) / N_CANDIDATES
    common = with_common & (u[0] < 0.75)
    season = np.where(u[1] < 0.7, np.minimum(0.4 + 0.8 * u[1] / 0.7, 1), 0)
    # The third state is a slope that soon fades, a lasting trend, the season's timing, or unused.
    momentum, trend = u[5] < 0.35, (u[5] >= 0.35) & (u[5] < 0.55)
    timing = (u[5] > 0.75) & (season > 0) & ~common
    swing_noise = np.where(trend, _log_uniform(1e-3, 1, u[3]), _log_uniform(0.01, 8, u[3]))
    slope_decay = np.select(
        [trend, timing], [1 - _log_uniform(0.05, 0.003, u[9]), 0.95], 0.5 + 0.45 * u[9]
    )
    third_sds = [_log_uniform(0.002, 0.15, u[2]), _log_uniform(0.01, 0.1, u[12])]
    settings = {
        "level_noise": ~trend * _log_uniform(3e-5, 0.1, u[2]),
        "swing_noise": swing_noise,
        "swing_decay": np.where(trend, 0.999, 1 - _log_uniform(0.6, 0.01, u[4])),
        "has_slope": ~timing,
        "slope_noise": momentum * _log_uniform(1e-4, 1, u[5] / 0.35) * (1 - slope_decay),
        "slope_decay": slope_decay,
        "third_sd": np.select([trend, timing], third_sds),
        "noise_power": np.maximum(u[11] - 0.5, 0),
        "variance_power": np.maximum(0.9 + 0.9 * u[6], 1),
        "first_dispersion": 2.5 * u[8] - 2 - np.log1p(swing_noise / 2),
        "dispersion_memory": 0.95 + 0.05 * u[10],
        "robustness": np.maximum(2 * u[7] - 1, 0),
        # Volatile rates are log-normal, as in epidemics; quiet ones drift down, as items age.
        "skew": np.clip(0.16 + 0.24 * np.log(swing_noise), -0.3, 0.5),
        "common_loading": common,
        "season_loading": season,
    }
    return np.array([settings[name] for name in sorted(SETTINGS, key=SETTINGS.__getitem__)])


def _log_uniform(first: float, last: float, u: Floats) -> Floats:
    return first * (last / first) ** u
