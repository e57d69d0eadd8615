"""The choice of the roughness penalties by blocked cross-validation."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from countinar.core._arguments import check_integer
from countinar.core._errors import TooShortError
from countinar.core._series import MISSING
from countinar.core._types import Floats, Ints
from countinar.models.inar._convex import Restrictions
from countinar.models.inar._convex_search import ConvexProfile, compiled_alpha
from countinar.models.inar._native import load_likelihood

DEFAULT_FOLDS = 10
CANDIDATES = {
    "l1": (0.0, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0),
    "l2": (0.0, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0),
}
#: Scores differ in their leading digits, so the folds' fits need not converge to the last one.
_TOLERANCE = 1e-7


class CrossValidation:
    """Held-out scores of penalties. Folds are consecutive blocks, and no window spans two.

    `scores` maps each pair (l1, l2) that was tried to its mean held-out log probability.
    """

    def __init__(self, values: Ints, order: int, search: int, folds: int | None = None) -> None:
        most = len(values) // (order + 1)
        if folds is None:
            folds = max(2, min(DEFAULT_FOLDS, most // 2))
        self._values, self._order, self._search = values, order, search
        self._largest = int(values.max())
        self._blocks: list[slice] = []
        if check_integer(folds, "folds", minimum=2) <= most:
            blocks = np.array_split(np.arange(len(values)), int(folds))
            spans = (slice(block[0], block[-1] + 1) for block in blocks)
            self._blocks = [span for span in spans if _has_window(values[span], order)]
        if len(self._blocks) < 2:
            raise TooShortError(
                f"Cross-validation in {folds} folds needs {order + 1} consecutive values in each, "
                f"and the series has {len(values)} in all. Give l1 and l2 as numbers."
            )
        self._starts = [compiled_alpha(self._outside(b), order, search) for b in self._blocks]
        self.scores: dict[tuple[float, float], float] = {}

    def _outside(self, block: slice) -> Ints:
        values = self._values.copy()
        values[block] = MISSING
        return values

    def score(self, restrictions: Restrictions) -> float:
        """The mean log probability of the held-out windows."""
        key = restrictions.l1, restrictions.l2
        if key not in self.scores:
            folds = zip(self._blocks, self._starts, strict=True)
            totals, counts = np.transpose([self._fold(*fold, restrictions) for fold in folds])
            self.scores[key] = float(totals.sum() / counts.sum())
        return self.scores[key]

    def _fold(self, block: slice, start: Floats, restrictions: Restrictions) -> tuple[Any, Any]:
        training = self._outside(block)
        if restrictions.is_plain:
            likelihood = load_likelihood(training, self._order, self._largest)
            alpha, pmf, nobs = start, likelihood.profile(start)[1], likelihood.weights.sum()
        else:
            profile = ConvexProfile(training, self._order, self._largest, restrictions)
            alpha, pmf, *_ = profile.maximise(self._search, start, _TOLERANCE)
            nobs = profile.nobs
        held_out = load_likelihood(self._values[block], self._order, self._largest)
        held_out.set_alpha(alpha)
        held_out.evaluate(pmf)
        # An impossible window costs what it would if one more count had been spread evenly.
        floor = -math.log((nobs + 1) * (self._largest + 1))
        weights = held_out.weights
        return weights @ np.maximum(held_out.log_probabilities(), floor), weights.sum()

    def choose(self, given: Restrictions, searched: Collection[str]) -> Restrictions:
        """The best candidates for the `searched` penalties, taken in turn until none moves."""
        best = given
        while True:
            before = best
            for name in sorted(searched, reverse=True):
                trials = [best._replace(**{name: size}) for size in CANDIDATES[name]]  # type: ignore[arg-type]
                # Solver noise must not choose between penalties that give the same fits.
                best = max([best, *trials], key=lambda trial: round(self.score(trial), 7))
            if best == before:
                return best


def _has_window(values: Ints, order: int) -> bool:
    gaps = np.flatnonzero(values == MISSING)
    return bool(np.diff(gaps, prepend=-1, append=len(values)).max() > order + 1)
