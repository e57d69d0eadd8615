"""A log generating function at very many points of a circle, from its values at a few.

A distribution with a long tail needs a fine grid on the circle, yet the logarithm of its generating
function is smooth everywhere but near the real axis. Chebyshev interpolation on arcs that are
halved until it is good to rounding error saves nearly all of the evaluations.
"""

from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev

from countinar.core._types import Complexes
from countinar.processes._forecast_distribution import LogPgf

_ORDER = 24
_NODES = chebyshev.chebpts1(_ORDER)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _ORDER - 1)).T
#: Calls and arcs with no more points than these are evaluated directly.
_FEW_POINTS = 1024
_SHORT_ARC = 3 * _ORDER
_LONGEST_ARC = 2**15
_TOLERANCE = 4e-15


def interpolated(log_pgf: LogPgf, points: Complexes) -> Complexes:
    """`log_pgf(points)`, with a row for each variable. Its branch must be continuous."""
    radii = np.abs(points)
    if len(points) <= _FEW_POINTS or np.ptp(radii) > 1e-15 * radii[0]:
        return np.atleast_2d(log_pgf(points))
    order = np.argsort(np.angle(points), kind="stable")
    angles = np.angle(points)[order]
    logs = np.empty((len(np.atleast_2d(log_pgf(points[:1]))), len(points)), dtype=np.complex128)
    # The first arcs double in length away from the real axis.
    axis, spans = int(np.abs(angles).argmin()), _SHORT_ARC << np.arange(24)
    cuts = np.concatenate([axis - spans, axis + spans, np.arange(0, len(points), _LONGEST_ARC)])
    first_arcs = list(pairwise(np.unique(cuts.clip(0, len(points))).tolist()))
    arcs = [(first, stop) for first, stop in first_arcs if stop - first > _SHORT_ARC]
    direct = [order[first:stop] for first, stop in first_arcs if stop - first <= _SHORT_ARC]
    while arcs:
        lows, highs = angles[np.array(arcs).T - [[0], [1]]]
        centres, reaches = (highs + lows) / 2, (highs - lows) / 2
        nodes = radii[0] * np.exp(1j * (centres[:, None] + reaches[:, None] * _NODES))
        values = log_pgf(nodes.ravel()).reshape(len(logs), len(arcs), _ORDER)
        coefficients = values @ _TO_COEFFICIENTS
        errors = np.abs(coefficients[..., -3:]).max(axis=2)
        resolved = (errors <= _TOLERANCE * (1 + np.abs(values).max(axis=2))).all(axis=0)
        halves = []
        for i, (first, stop) in enumerate(arcs):
            if resolved[i] and np.isfinite(errors[:, i]).all():
                basis = chebyshev.chebvander(
                    (angles[first:stop] - centres[i]) / reaches[i], _ORDER - 1
                )
                logs[:, order[first:stop]] = coefficients[:, i] @ basis.T
            elif stop - first <= 2 * _SHORT_ARC:
                direct.append(order[first:stop])
            else:
                halves += [(first, (first + stop) // 2), ((first + stop) // 2, stop)]
        arcs = halves
    if direct:
        rest = np.concatenate(direct)
        logs[:, rest] = log_pgf(points[rest])
    return logs
