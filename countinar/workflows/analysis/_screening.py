"""What a series can support: its common sample, its spikes, and whether terms can be sought."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from countinar.core._data import CountData
from countinar.core._errors import InvalidCountsError, ParameterError, collect_warnings
from countinar.core._running_totals import looks_cumulative
from countinar.core._series import CountSeries
from countinar.core._types import Ints
from countinar.workflows.analysis._parts import time_of
from countinar.workflows.analysis._terms import Cycle
from countinar.workflows.selection._candidates import Sample

_SHORTEST_FOR_TERMS = 24
_FEWEST_EVENTS = 5
#: An order of INAR is left out if the common sample would keep less of the observed counts.
_SHARE_KEPT = 2 / 3
_MOST_SPIKES, _COUNTS_PER_SPIKE = 3, 50
_SPIKE_RATIO, _SPIKE_MARGIN = 3, 10
#: A second round that is incomplete must cover this share of the cycle, and agree with the first.
_LEAST_OVERLAP, _OVERLAP_BLOCKS, _CONCORDANCE = 0.25, 12, 0.75
_BLAND_NAME = re.compile(r"none|counts?|values?|number|total|[nxy]|(column ?)?\d*", re.IGNORECASE)


def with_affordable_hold_back(sample: Sample) -> Sample:
    """The sample that holds back most counts, up to its own number, and keeps enough to compare."""
    for count in range(sample.hold_back, 0, -1):
        trial = replace(sample, hold_back=count)
        if len(trial.times) >= _SHARE_KEPT * len(sample.data.present) and trial.varies:
            return trial
    return replace(sample, hold_back=0)


def why_few_held_back(sample: Sample) -> str:
    """Why INAR models of an order above the sample's `hold_back` are left out."""
    longer = replace(sample, hold_back=sample.hold_back + 1)
    run = (
        "an observed count"
        if longer.hold_back == 1
        else f"{longer.hold_back} observed counts in a row"
    )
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


def can_show(data: CountData, cycle: Cycle) -> bool:
    """Whether a cycle occurs twice, or is long and has plainly begun to repeat itself."""
    length = round(cycle.period)
    overlap = len(data) - length
    if len(data) >= int(2 * cycle.period):
        return True
    if overlap < max(_LEAST_OVERLAP * length, _OVERLAP_BLOCKS):
        return False
    rates = pd.Series(np.sqrt(data.as_floats() / (1 if data.exposure is None else data.exposure)))
    blocks = np.arange(overlap) * _OVERLAP_BLOCKS // overlap
    first, second = (rates[start:][:overlap].groupby(blocks).mean() for start in (0, length))
    # Lin's concordance, since a trend would give the two stretches a plain correlation too.
    is_known = (first + second).notna()
    first, second = first[is_known], second[is_known]
    spread = first.var(ddof=0) + second.var(ddof=0) + (first.mean() - second.mean()) ** 2
    is_alike = ((first - second) ** 2).mean() < (1 - _CONCORDANCE) * spread
    return bool(is_alike and 2 * len(first) > _OVERLAP_BLOCKS)


def per_period(data: CountData, cumulative: bool | None) -> CountData:
    """The counts of each period: the differences of running totals, which must be declared."""
    if cumulative not in (None, True, False):
        raise ParameterError(f"cumulative must be True, False or None; got {cumulative!r}.")
    values = data.as_floats()
    steps = np.diff(values)
    # Totals of random counts never lie on a straight line.
    if cumulative is None and looks_cumulative(values, data.name) and np.ptp(np.diff(data.present)):
        raise InvalidCountsError(
            "These look like running totals, which no model of counts describes. Pass "
            "cumulative=True to analyze their differences, or cumulative=False if each value "
            "counts its own period alone."
        )
    if not cumulative:
        return data
    if (steps < 0).any():
        position = int(np.argmax(steps < 0)) + 1
        raise InvalidCountsError(
            f"The running total falls by {-steps[position - 1]:.0f} at {time_of(data, position)}. "
            "Correct it, or take the differences yourself and leave that one empty."
        )
    rest = data.between(1, len(data))
    exog = None if rest.exog is None else dict(zip(data.exog_names, rest.exog.T, strict=True))
    counts = steps if data.index is None else pd.Series(steps, data.index[1:], name=data.name)
    trials = data.constant_trials or rest.trials
    return CountData(counts, exog, rest.exposure, trials, data.missing)


def spikes(data: CountData) -> Ints:
    """The positions of the few counts, if any, that tower over all the others."""
    counts, exposure = data.values, data.exposure
    most = int(np.clip(len(data.present) // _COUNTS_PER_SPIKE, 1, _MOST_SPIKES))
    order = np.argsort(-counts, kind="stable")
    for number in range(most, 0, -1):
        top, following = order[:number], order[number]
        bar = _SPIKE_RATIO * counts[following] + _SPIKE_MARGIN
        # A count that a large exposure accounts for is no spike.
        scale = 1 if exposure is None else exposure[top] / exposure[following]
        if (counts[top] > bar * np.maximum(scale, 1)).all():
            return np.sort(top)
    return order[:0]


def for_the_search(data: CountData, positions: Ints) -> CountData:
    """The data in which terms are looked for, with any trials as the exposure.

    The spikes at `positions` are cut to the largest other count, so they cannot pass for a trend.
    """
    values = data.as_floats()
    values[positions] = np.nanmax(np.delete(values, positions))
    exposure = data.exposure if data.trials is None else np.maximum(data.trials, 1)
    counts = values if data.index is None else pd.Series(values, data.index)
    with collect_warnings():  # any about the index have been given
        return CountData(counts, data.inputs.get("exog"), exposure, missing=data.missing)


def caveats(spikes: str, no_terms: str, cumulative: bool | None) -> list[str]:
    """What the reader should know about the data."""
    notes = []
    if spikes:
        notes.append(
            f"{spikes} Such a count sways every model and the forecast, though it is capped in any "
            "search for a trend, season or break. If it is an error or will not recur, leave it "
            'empty and pass missing="skip".'
        )
    if no_terms:
        notes.append('With so little to go on, a "No" or a passed check is weak evidence.')
    if cumulative:
        notes.append("The counts are the differences of the running totals that were given.")
    return notes


def is_telling(name: object) -> bool:
    """Whether a column's name says what was counted."""
    return not _BLAND_NAME.fullmatch(str(name))


def title_of(data: CountSeries) -> str:
    """The name of the series, or else its length and its dates."""
    if is_telling(data.name):
        return str(data.name)
    ends = time_of(data, 0), time_of(data, len(data) - 1)
    return f"{len(data):,} counts" + f", {' to '.join(ends)}" * (ends[0] != "position 0")


def spike_text(data: CountSeries, positions: Ints) -> str:
    """The spikes, by size and time."""
    listed = " and ".join(f"{data.values[t]:,} at {time_of(data, t)}" for t in positions)
    subject = f"One count, {listed}, is" if len(positions) == 1 else f"The counts {listed} are"
    return f"{subject} far above the rest, which reach {np.delete(data.values, positions).max():,}."
