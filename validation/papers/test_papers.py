"""The exact cells, a seeded sample of the simulated ones, and the judging itself."""

import random
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from validation.papers import faymonville, goto, kim_park, larsson, weiss
from validation.papers.__main__ import main
from validation.papers.cells import (
    FAR_MISS,
    Cell,
    Settings,
    exact_cell,
    job_for_each,
    published,
    rate_cell,
    upper_quantile,
)
from validation.papers.run import PAPERS, run_jobs

SETTINGS = Settings(replications=1000)
CELL_COUNTS = (342, 310, 783, 108, 1273)


def row(text, apart=""):
    return {"table": "1", "published": text, "apart": apart}


def study(rate, runs, extra_variance=0.0):
    error = np.sqrt(rate * (1 - rate) / runs + extra_variance)
    return SimpleNamespace(rate=rate, replications=runs, n_failed=0, standard_error=error)


def jobs_of(paper, function):
    return [job for job in paper.jobs() if getattr(job, "func", job) is function]


def far_misses(cells):
    return [(cell.label, cell.ours, cell.z) for cell in cells if cell.verdict == "far miss"]


@pytest.mark.parametrize(
    ("function", "count"), [(weiss.inverse_moments, 96), (weiss.approximations, 192)]
)
def test_exact_tables_agree_to_the_last_digit(function, count):
    cells, _ = run_jobs(jobs_of(weiss, function), SETTINGS)
    assert [cell.verdict for cell in cells] == ["agrees"] * count


def test_earthquakes():
    cells, _ = run_jobs(jobs_of(weiss, weiss.earthquakes), SETTINGS)
    assert not far_misses(cells)
    assert sum(cell.error is None and cell.verdict == "agrees" for cell in cells) == 14
    # The paper's INGARCH(1,1) critical values are so much too high that its conclusion reverses.
    assert [cell.z < -FAR_MISS for cell in cells if cell.row["apart"] == "no_refit"] == [True] * 3


@pytest.mark.parametrize(
    ("paper", "function", "size"),
    [
        (faymonville, faymonville.rejection_rates, 5),
        (goto, goto.fitted_tests, 4),
        (goto, goto.specified_tests, 8),
        (kim_park, kim_park.sizes, 12),
        (kim_park, kim_park.power_differences, 1),
        (larsson, larsson.sizes, 6),
        (larsson, larsson.response_surfaces, 1),
        (weiss, weiss.simulations, 12),
    ],
)
def test_a_sample_of_simulated_cells(paper, function, size):
    cells, _ = run_jobs(random.Random(1).sample(jobs_of(paper, function), size), SETTINGS)
    # For r > 2 a thousand series are too few to estimate the error of a standard deviation.
    cells = [cell for cell in cells if cell.row.get("statistic") != "sd" or cell.row["r"] == "2"]
    assert any(cell.verdict == "agrees" for cell in cells)
    assert not far_misses(cells)


def test_second_order_null():
    rows = [row for row in published("faymonville") if (row["table"], row["n"]) == ("3", "100")]
    cells = list(faymonville.rejection_rates(rows[:3], SETTINGS))
    assert [cell.row["null_p"] for cell in cells] == ["2"] * 3
    assert not far_misses(cells)


def test_a_wrong_design_is_caught():
    rows = [row | {"dispersion": "1.5"} for row in published("kim_park_size")]
    rows = [row for row in rows if (row["table"], row["mean"], row["n"]) == ("5", "5", "100")]
    cells, _ = run_jobs([lambda settings: kim_park.sizes(rows, settings)], SETTINGS)
    assert {cell.row["statistic"] for cell in cells if cell.verdict == "far miss"} >= {"S"}


@pytest.mark.parametrize("gamma", [None, 0.2])
def test_size_adjusted_curves_rise_from_the_level(gamma):
    points = pd.DataFrame(larsson.power(2, 50, gamma, SETTINGS))
    curves = points.pivot_table("power", "effect", "test")
    assert curves.loc[0.0].to_numpy() == pytest.approx([0.05] * 4, abs=0.002)
    assert (curves.loc[0.8] > 0.9).all()


@pytest.mark.parametrize(("name", "count"), list(zip(PAPERS, CELL_COUNTS, strict=True)))
def test_every_published_cell_is_listed_with_a_known_reason(name, count):
    files = (Path(__file__).parent / "published").glob(f"{name}*.csv")
    rows = [row for file in files for row in published(file.stem)]
    assert len(rows) == count
    assert {row["apart"] for row in rows} - {""} == set(PAPERS[name].REASONS)


@pytest.mark.parametrize(
    ("text", "ours", "verdict"),
    [
        ("0.720", 0.7204, "agrees"),
        ("0.720", 0.7206, "far miss"),
        ("2.247e26", 2.2474e26, "agrees"),
        ("2.247e26", 2.2476e26, "far miss"),
        ("11", 12, "far miss"),
        ("0.720", np.nan, "far miss"),
    ],
)
def test_exact_cells_are_judged_by_their_printed_digits(text, ours, verdict):
    assert exact_cell(row(text), ours).verdict == verdict
    assert exact_cell(row(text, apart="misprint"), ours).verdict == "apart"


def test_misses_come_as_often_as_stated():
    rng, total = np.random.default_rng(1), 20_000
    theirs, ours = rng.binomial(10_000, rng.uniform(0.2, 0.8, total), (2, total)) / 10_000
    pairs = zip(theirs, ours, strict=True)
    cells = [rate_cell(row(f"{a:.3f}"), study(b, 10_000), 10_000) for a, b in pairs]
    expected = sum(cell.chance for cell in cells)
    assert abs(sum(cell.verdict != "agrees" for cell in cells) - expected) < 4.5 * expected**0.5


def test_the_error_of_a_rate_covers_both_runs_and_both_critical_values():
    cell = rate_cell(row("0.500"), study(0.5, 4000, extra_variance=1e-4), 1000)
    assert cell.error**2 == pytest.approx(0.25 / 4000 + 0.25 / 1000 + 1e-4 + 4e-4)
    assert rate_cell(row("0.0"), study(0.001, 2000), 10**7, scale=100).verdict == "agrees"
    assert rate_cell(row("1"), study(0.9, 2000), 1000).verdict == "far miss"
    assert Cell(row("1"), 1.0, 1.0).chance == pytest.approx(2 * stats.norm.sf(3))


def test_the_error_of_a_quantile():
    values = stats.norm.ppf((np.arange(10_000) + 0.5) / 10_000)
    point = stats.norm.isf(0.05)
    error = np.sqrt(0.05 * 0.95 / 10_000) / stats.norm.pdf(point)
    assert upper_quantile(values, 0.05) == pytest.approx((point, error), rel=0.01)


def test_table_9_is_skipped_without_its_data(monkeypatch):
    monkeypatch.setenv("PATH", "")
    cells, _ = run_jobs(job_for_each(goto.information_criteria, "goto_tic"), SETTINGS)
    assert [cell.verdict for cell in cells] == ["skipped"] * 36


def test_the_command_writes_cells_summary_and_figures(tmp_path, capsys, monkeypatch):
    pytest.importorskip("matplotlib")
    tables_and_one_curve = larsson.jobs()[:-7]
    monkeypatch.setattr(larsson, "jobs", lambda: tables_and_one_curve)
    main(["--paper", "larsson", "--replications", "100", "--output", str(tmp_path)])
    assert len(pd.read_csv(tmp_path / "larsson.csv")) == 108
    assert "| Larsson | 108 |" in capsys.readouterr().out
    assert "Skipped: 13" in (tmp_path / "summary.md").read_text(encoding="utf-8")
    assert (tmp_path / "larsson_inar1.png").stat().st_size


@pytest.mark.parametrize(
    "arguments", [["--replications", "5"], ["--seed", "-1"], ["--ecoli", "absent.csv"]]
)
def test_the_command_refuses_bad_options_before_it_runs(arguments, tmp_path):
    with pytest.raises(SystemExit, match="2"):
        main([*arguments, "--output", str(tmp_path)])
    assert not list(tmp_path.iterdir())
