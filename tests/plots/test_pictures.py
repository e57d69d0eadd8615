"""Each picture shows the numbers it was given, renders, and leaves matplotlib as it found it."""

import sys

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import countinar as ci
from countinar import plots

plt = pytest.importorskip("matplotlib.pyplot")

Y = np.array([3.0, 1, 4, 1, 5, 9, 2, 6])
GRID = np.linspace(0, 1, 8)
NOT_MATH = r"$\cost^$ in $"
ARGUMENTS = {
    "series": (None, pd.Series(Y, name=NOT_MATH), Y + 1, (Y - 1, Y + 2)),
    "residuals": (pd.Index([f"{NOT_MATH}{k}" for k in range(8)], name=NOT_MATH), Y - 4),
    "intervention_scan": ([f"{NOT_MATH}{k}" for k in range(8)], Y, 7.5),
    "forecast_fan": ([8], [4], {0.9: ([1], [8])}, pd.Series(Y, name=NOT_MATH)),
    "cleaned_series": (None, Y, Y - 1, [2]),
    "alarms": (None, Y, Y + 1, Y + 3, Y > 5),
    "acf": (0.5 ** np.arange(6), 100),
    "pacf": ([1, 0.5, 0],),
    "level": (None, [2, 4, 9, 7], [3, 3, 8, 8], [2], [3]),
    "season": ([0.5, 0], [0.7, 1.3]),
    "pit": ([0.9, 1.1],),
    "marginal_calibration": (range(8), Y / 100),
    "cumulative_periodogram": (Y,),
    "pmf": (Y / Y.sum(),),
    "innovation_pmf": ([0.5, 0.5], Y / Y.sum()),
    "profile_likelihood": (GRID, [-np.inf, *-Y[1:]]),
    "pgf_difference": (GRID, GRID[:3], np.zeros((8, 3))),
    "null_distribution": ([2.0, 2.0 + 4e-16, np.nan, np.inf], 2.0),
    "power_curves": (GRID, {NOT_MATH: GRID, "_other": GRID**2}),
}


@pytest.mark.parametrize("name", plots.__all__)
def test_draws_on_the_given_axes_and_changes_no_setting(name):
    ax = plt.subplots()[1]
    settings = dict(plt.rcParams)
    assert getattr(plots, name)(*ARGUMENTS[name], ax=ax) is ax
    ax.figure.draw_without_rendering()  # faulty mathtext would raise here
    assert ax.has_data()
    assert len(plt.get_fignums()) == 1
    assert dict(plt.rcParams) == settings


def test_users_labels_stay_as_written():
    ax = plots.power_curves(*ARGUMENTS["power_curves"], level=None)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [NOT_MATH, "_other"]


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(1990, 1998),
        pd.period_range("2020-01", periods=8, freq="M"),
        pd.date_range("2020-03-25", periods=8, tz="Europe/Berlin"),
        pd.Index(pd.date_range("2020-01-01", periods=8).date),
        pd.timedelta_range(0, periods=8, freq="h"),
        pd.Index(list("abcdefgh")),
        pd.MultiIndex.from_product([[2020, 2021], range(4)]),
    ],
    ids=lambda index: type(index).__name__,
)
@pytest.mark.parametrize("labelled", [True, False])
def test_the_fan_follows_the_history(index, labelled):
    times = index[6:] if labelled else pd.RangeIndex(2)
    ax = plots.forecast_fan(times, [4, 5], {0.9: ([1, 0], [8, 11])}, pd.Series(Y[:6], index[:6]))
    past, median = (line.get_xydata() for line in ax.lines)
    assert (np.diff([*past[:, 0], *median[:, 0]]) > 0).all()
    assert median[:, 1].tolist() == [4, 5]
    corners = ax.collections[0].get_paths()[0].vertices
    assert set(corners[:, 1]) == {0, 1, 8, 11}
    assert past[-1, 0] < corners[:, 0].min() < median[0, 0]


def test_acf_starts_at_lag_one_with_the_normal_band():
    ax = plots.acf([1, 0.4, -0.2], n=100)
    assert ax.lines[-1].get_xydata().tolist() == [[1, 0.4], [2, -0.2]]
    assert ax.patches[0].get_y() == pytest.approx(stats.norm.ppf(0.025) / 10)


def test_the_pit_band_holds_binomial_quantiles():
    band = plots.pit(np.ones(10), n=140).patches[-1].get_bbox()
    np.testing.assert_allclose([band.y0, band.y1], stats.binom.ppf([0.025, 0.975], 140, 0.1) / 14)


def test_cumulative_periodogram_matches_scipy():
    values = np.random.default_rng(0).normal(size=101)
    frequencies, power = signal.periodogram(values)
    ax = plots.cumulative_periodogram(values)
    expected = np.column_stack([frequencies, power.cumsum() / power.sum()])
    np.testing.assert_allclose(ax.lines[-1].get_xydata(), expected, atol=1e-12)
    margin = -ax.collections[0].get_paths()[0].vertices[:, 1].min()
    assert margin == pytest.approx(stats.kstwo.ppf(0.95, 50), rel=0.005)


def test_profile_limit_is_half_the_chi_squared_quantile():
    ax = plots.profile_likelihood(GRID, -Y, level=0.9)
    assert ax.lines[0].get_ydata()[0] == pytest.approx(-1 - stats.chi2.ppf(0.9, 1) / 2)


def test_bars_stand_at_their_counts():
    bars = plots.pmf([0.2, 0, 0.8, 1e-9]).patches
    assert [(bar.get_center()[0], bar.get_height()) for bar in bars] == [(0, 0.2), (1, 0), (2, 0.8)]


def test_the_map_has_u_across():
    ax = plots.pgf_difference(GRID, GRID, np.outer(GRID, np.ones(8)))
    highest = [path for path in ax.collections[0].get_paths() if len(path)][-1].vertices
    assert highest[:, 0].min() > 0.8
    assert np.ptp(highest[:, 1]) == 1


@pytest.mark.parametrize(
    "draw",
    [
        lambda: plots.series([1, 2], Y),
        lambda: plots.pmf([0.5, -0.5]),
        lambda: plots.pit([]),
        lambda: plots.pit(["a"]),
        lambda: plots.pit([1], ax="left"),
        lambda: plots.pgf_difference(GRID, GRID[:3], np.zeros((3, 8))),
    ],
)
def test_faulty_arrays_are_refused(draw):
    with pytest.raises(ci.ParameterError):
        draw()


def test_without_matplotlib_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ci.MissingDependencyError, match="'plot' extra"):
        plots.pit([1])


def test_diagnostics_show_the_one_step_band_around_gaps():
    x = ci.datasets.load("earthquakes").astype(float)
    x[1950] = np.nan
    fit = ci.INAR(x, innovation="poisson", missing="skip").fix([0, 19])
    axes = fit.plot_diagnostics()
    assert len(axes) == 5
    heights = np.concatenate([path.vertices[:, 1] for path in axes[0].collections[0].get_paths()])
    assert sorted(set(heights)) == list(stats.poisson.interval(0.95, 19))
    with pytest.raises(ci.ParameterError, match="5 matplotlib Axes"):
        fit.plot_diagnostics(axes[:2])


def test_diagnostics_of_a_constant_series():
    axes = ci.INAR([2] * 9, innovation="poisson").fix([0.5, 1]).plot_diagnostics()
    assert axes[2].texts[0].get_text() == "The residuals do not vary."
