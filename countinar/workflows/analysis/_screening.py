"""What a series can support: its common sample, its spikes, and whether terms can be sought."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from countinar.core._series import CountSeries, check_counts
from countinar.core._types import Ints
from countinar.workflows.analysis._parts import time_of
from countinar.workflows.selection._candidates import Sample

_SHORTEST_FOR_TERMS = 24
_FEWEST_EVENTS = 5
#: An order of INAR is left out if the common sample would keep less of the observed counts.
_SHARE_KEPT = 2 / 3
_MOST_SPIKES, _COUNTS_PER_SPIKE = 3, 50
_SPIKE_RATIO, _SPIKE_MARGIN = 3, 10


def with_affordable_lead(sample: Sample) -> Sample:
    """The sample with the longest lead, up to its own, that keeps enough counts to compare on."""
    for lead in range(sample.lead, 0, -1):
        trial = replace(sample, lead=lead)
        if len(trial.times) >= _SHARE_KEPT * len(sample.data.present) and trial.varies:
            return trial
    return replace(sample, lead=0)


def why_short_lead(sample: Sample) -> str:
    """Why INAR models of an order above the sample's lead are left out."""
    longer = replace(sample, lead=sample.lead + 1)
    run = "an observed count" if longer.lead == 1 else f"{longer.lead} observed counts in a row"
    if len(longer.times) > 1 and not longer.varies:
        return f"They are judged on the counts that follow {run}, and those are all the same."
    return (
        f"They are judged on the counts that follow {run}, and the gaps leave too few of those "
        f"({len(longer.times):,})."
    )


def too_sparse(data: CountSeries) -> str:
    """Why the counts above zero are too few to show a pattern; empty if they are enough."""
    events = np.count_nonzero(data.present)
    if events >= _FEWEST_EVENTS:
        return ""
    verb = "count is" if events == 1 else "counts are"
    return f"Only {events} {verb} above zero, and it takes {_FEWEST_EVENTS} to tell."


def why_no_terms(sample: Sample) -> str:
    """Why no trend, season or break is looked for; empty if they are."""
    usable, gaps = len(sample.times), sample.data.n_missing
    if usable >= _SHORTEST_FOR_TERMS:
        return too_sparse(sample.data)
    cause = f"With {gaps:,} missing, the series" if gaps else "The series is too short: it"
    return (
        f"{cause} has {usable} counts to compare models on, and it takes {_SHORTEST_FOR_TERMS} "
        "to tell."
    )


def spikes(sample: Sample) -> Ints:
    """The positions of the few counts, if any, that tower over all the others."""
    counts = sample.data.values
    most = int(np.clip(len(sample.data.present) // _COUNTS_PER_SPIKE, 1, _MOST_SPIKES))
    order = np.argsort(-counts, kind="stable")
    for number in range(most, 0, -1):
        top, following = order[:number], order[number]
        bar = _SPIKE_RATIO * counts[following] + _SPIKE_MARGIN
        # A count that a large exposure accounts for is no spike.
        scale = 1 if sample.exposure is None else sample.exposure[top] / sample.exposure[following]
        if (counts[top] > bar * np.maximum(scale, 1)).all():
            return np.sort(top)
    return order[:0]


def capped(sample: Sample, positions: Ints) -> Sample:
    """The sample with these counts cut to the largest other, so they cannot pass for a trend."""
    if not len(positions):
        return sample
    values = sample.data.as_floats()
    values[positions] = np.nanmax(np.delete(values, positions))
    return replace(sample, data=check_counts(values, sample.missing))


def spike_text(data: CountSeries, positions: Ints) -> str:
    """The spikes, by size and time."""
    listed = " and ".join(f"{data.values[t]:,} at {time_of(data, t)}" for t in positions)
    subject = f"One count, {listed}, is" if len(positions) == 1 else f"The counts {listed} are"
    return f"{subject} far above the rest, which reach {np.delete(data.values, positions).max():,}."
