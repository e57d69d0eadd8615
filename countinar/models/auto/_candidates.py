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
    swing_noise = _log_uniform(0.01, 8, u[3])
    has_slope, has_timing = u[5] < 0.4, (u[5] > 0.7) & (season > 0) & ~common
    slope_decay = np.where(has_timing, 0.95, 0.5 + 0.45 * u[9])
    settings = {
        "level_noise": _log_uniform(1e-4, 0.15, u[2]),
        "swing_noise": swing_noise,
        "swing_decay": 1 - _log_uniform(0.6, 0.01, u[4]),
        "slope_noise": has_slope * _log_uniform(1e-4, 1, u[5] / 0.4) * (1 - slope_decay),
        "slope_decay": slope_decay,
        "timing_sd": has_timing * _log_uniform(0.01, 0.1, u[12]),
        "noise_power": np.maximum(u[11] - 0.5, 0),
        "variance_power": np.maximum(0.9 + 0.9 * u[6], 1),
        "first_dispersion": 2.5 * u[8] - 2 - np.log1p(swing_noise / 2),
        "dispersion_memory": 0.95 + 0.05 * u[10],
        "robustness": np.maximum(2 * u[7] - 1, 0),
        "skew": 0.8 * np.clip(2 * u[3] - 0.8, 0, 1) - 0.3,
        "common_loading": common,
        "season_loading": season,
    }
    return np.array([settings[name] for name in sorted(SETTINGS, key=SETTINGS.__getitem__)])


def _log_uniform(first: float, last: float, u: Floats) -> Floats:
    return first * (last / first) ** u
