"""What the report says about sparse, gappy, short, drifting and spiked series."""

import re

import numpy as np
import pytest
from scipy import stats

import countinar as ci

QUAKES = ci.datasets.load("earthquakes")
EXPOSURE = np.linspace(1e4, 1e5, 120)


def poisson(mean, size=None):
    return np.random.default_rng(0).poisson(mean, size)


@pytest.mark.parametrize("position", [0, 1, 25, 50])
@pytest.mark.parametrize("count", [1, 5])
def test_a_single_event_shows_no_pattern(position, count):
    analysis = ci.analyze(count * (np.arange(51) == position))
    assert analysis.findings["dependence"].found is False
    for name in ("zeros", "trend", "break"):
        assert analysis.findings[name].answer == "Not examined"
    assert analysis.forecast.mean[0] == pytest.approx(count / 51, rel=0.05)


@pytest.mark.parametrize(
    ("mean", "options"),
    [
        (np.full(120, 0.05), {}),
        (3e-4 * EXPOSURE, {"exposure": EXPOSURE}),
        (4e-6 * EXPOSURE, {"exposure": EXPOSURE}),
        (np.exp(EXPOSURE / 3e4), {"exog": {"heat": EXPOSURE / 3e4}}),
    ],
)
def test_independent_counts_are_seldom_called_dependent(mean, options):
    paths = [x for x in poisson(mean, (12, 120)) if x.any()]
    alarms = sum(ci.analyze(x, 1, **options).findings["dependence"].found for x in paths)
    assert alarms <= stats.binom.isf(1e-4, len(paths), 0.055)


def test_real_dependence_is_still_found():
    assert "follow low ones" in ci.analyze([0, 5] * 30).findings["dependence"].text
    swings = np.repeat([1, 3, 1, 3, 1, 3, 1, 3], 15)
    finding = ci.analyze(poisson(3e-4 * EXPOSURE * swings), exposure=EXPOSURE).findings[
        "dependence"
    ]
    assert finding.found
    assert "allowing for the exposure" in finding.text


def test_variance_from_the_exposure_is_not_put_down_to_the_past():
    text = ci.analyze(poisson(3e-4 * EXPOSURE), exposure=EXPOSURE).findings["overdispersion"].text
    assert "the exposure" in text
    assert "the past" not in text


@pytest.mark.parametrize("every", [2, 3])
def test_regular_gaps_leave_every_observed_count_to_compare_on(every):
    x = np.where(np.arange(107) % every == 0, np.nan, QUAKES)
    analysis, seen = ci.analyze(x, missing="skip"), x[~np.isnan(x)]
    llf = analysis.models.set_index("model")["llf"]["Poisson INGARCH(0,0)"]
    assert llf == pytest.approx(stats.poisson.logpmf(seen, seen.mean()).sum())
    assert "gaps" in analysis.skipped["INAR models"]
    assert analysis.findings["dependence"].found


@pytest.mark.parametrize(
    ("x", "cause"),
    [
        (QUAKES[:15], "too short"),
        (np.where(np.arange(107) % 5, np.nan, QUAKES), "85 missing"),
        ([0] * 40 + [1, 2], "2 counts are above zero"),
    ],
)
def test_a_skipped_search_is_listed_with_its_cause(x, cause):
    analysis = ci.analyze(x, missing="skip")
    assert cause in analysis.skipped["The search for a trend, season or break"]
    assert cause in analysis.findings["trend"].text


def test_a_rise_from_nothing_is_given_in_levels():
    later = poisson(10, 60)
    text = ci.analyze(np.r_[np.zeros(60), later]).findings["break"].text
    assert f"average 0 before and {later.mean():.3g} from then on" in text
    text = ci.analyze(poisson(np.exp(np.arange(60) / 8 - 1))).findings["trend"].text
    assert "rises steeply" in text
    assert not re.search(r"\de[+-]", text)


def test_too_many_zeros_is_never_backed_by_two_equal_shares():
    x = np.zeros(600)
    x[np.random.default_rng(0).choice(600, 12, replace=False)] = poisson(10, 12)
    finding = ci.analyze(x).findings["zeros"]
    assert finding.found
    assert finding.text.count("98%") == 1


def test_a_straight_line_is_not_called_level():
    finding = ci.analyze(np.arange(60)).findings["trend"]
    assert finding.answer != "No"


@pytest.mark.parametrize("position", [50, 80])
def test_a_spike_is_named_and_is_no_trend_or_break(position):
    analysis = ci.analyze(np.insert(np.tile([4, 2, 5, 3, 7, 4, 1, 6], 10), position, 400))
    assert not analysis.findings["trend"].found
    assert not analysis.findings["break"].found
    assert f"400 at position {position}" in analysis.notes[0]


def test_underdispersion_is_not_called_poisson_variation():
    x = np.random.default_rng(0).binomial(10, 0.8, 80)
    assert "vary less" in ci.analyze(x).findings["overdispersion"].text
