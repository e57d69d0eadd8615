"""The candidate filters: an even sample from one prior over their settings."""

from functools import cache
from typing import NamedTuple

import numpy as np

from countinar._ext.bindings.auto import N_CANDIDATES, SETTINGS
from countinar.core._types import Floats

#: Of the Korobov lattice, whose points are evenly spread in every pair of settings.
_MULTIPLIER = 65

FLAT_PRIOR = np.full(N_CANDIDATES, 1 / N_CANDIDATES)


class Candidates(NamedTuple):
    """Their settings, a column for each, and their prior weights."""

    settings: Floats
    prior: Floats

    def thinned(self) -> "Candidates":
        """Half as many: the likeliest 3/8, and every fifth of the rest to stand for them all."""
        order = np.argsort(-self.prior, kind="stable")
        likely, rest = np.split(order, [3 * len(order) // 8])
        prior = np.concatenate([self.prior[likely], self.prior[rest].reshape(-1, 5).sum(axis=1)])
        return Candidates(self.settings.take([*likely, *rest[2::5]], axis=1), prior)


@cache
def candidate_settings(with_common: bool) -> Floats:
    """A row for each setting and a column for each candidate.

    Noises are variances of a state's step, in units of the relative variance of a typical count.
    """
    modulus = N_CANDIDATES + 1
    powers = [pow(_MULTIPLIER, j, modulus) for j in range(14)]
    u = (np.outer(powers, np.arange(1, modulus)) % modulus - 0.5) / N_CANDIDATES
    # Some have a lasting trend, and a quarter suit outbreaks. The rest wander about a level.
    trend, momentum, outbreak = u[5] < 0.15, u[5] > 0.6, u[5] > 0.75

    def by_kind(row: int, *ranges: tuple[float, float]) -> Floats:
        of_trend, of_outbreak, of_rest = (_log_uniform(*ends, u[row]) for ends in ranges)
        return np.select([trend, outbreak], [of_trend, of_outbreak], of_rest)

    swing_noise = by_kind(3, (1e-3, 1), (1, 16), (0.01, 4))
    slope_fading = by_kind(9, (0.08, 0.004), (0.38, 0.1), (0.38, 0.1))
    season = np.minimum(0.3 + 0.85 * u[1] / 0.7 + 0.6 * outbreak, 1)
    settings = {
        "level_noise": ~trend * _log_uniform(3e-5, 0.1, u[2]),
        "swing_noise": swing_noise,
        "swing_decay": 1 - by_kind(4, (1e-3, 1e-3), (0.2, 0.01), (0.6, 0.01)),
        "slope_noise": momentum * swing_noise * _log_uniform(0.05, 2, u[12]) * slope_fading,
        "slope_decay": 1 - slope_fading,
        "trend_sd": trend * _log_uniform(0.002, 0.15, u[2]),
        "depletion": outbreak * _log_uniform(0.02, 0.3, u[7]),
        "noise_power": np.maximum(u[11] - 0.5, 0),
        "variance_power": np.maximum(0.9 + 0.9 * u[6], 1),
        "first_dispersion": 2.5 * u[8] - 2 - np.log1p(swing_noise / 2),
        "dispersion_memory": 0.95 + 0.05 * u[10],
        "robustness": ~outbreak * np.maximum(2 * u[7] - 1, 0),
        # At 0.5 an uncertain rate keeps its log's mean, and at 0 its own. Below, it tends to fade.
        "skew": np.where(outbreak, 0.5, 0.9 * u[13] - 0.45),
        "common_loading": with_common & (u[0] < 0.75),
        "season_loading": (u[1] < 0.7) * season,
    }
    return np.array([settings[name] for name in sorted(SETTINGS, key=SETTINGS.__getitem__)])


def _log_uniform(first: float, last: float, u: Floats) -> Floats:
    return first * (last / first) ** u
