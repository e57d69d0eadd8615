import json
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import countinar as ci
from countinar.cli import main
from tests.reference import reference_path

MONTHS = pd.period_range("2000-01", periods=240, freq="M")
TIMES = np.arange(240)
FILES = "campy coal_disasters cuts downloads goldparticle influenza polio skin_lesions strikes"


def monthly(mean, seed=0):
    counts = np.random.default_rng(seed).poisson(np.broadcast_to(mean, 240))
    return pd.Series(counts, index=MONTHS)


def found(analysis):
    return {name for name, finding in analysis.findings.items() if finding.found}


@pytest.fixture(scope="module")
def coal():
    return ci.analyze(ci.datasets.load("coal_disasters"), threshold=2)


@pytest.mark.parametrize(
    ("mean", "present", "absent"),
    [
        (np.exp(1.5 + np.sin(2 * np.pi * TIMES / 12)), "season", {"zeros"}),
        (np.exp(0.5 + 3 * TIMES / 240), "trend", {"break", "season"}),
        (np.where(TIMES < 150, 3, 12), "break", {"trend", "season"}),
        (np.random.default_rng(1).gamma(1.5, 8, 240), "overdispersion", {"season"}),
        (9 * (np.random.default_rng(1).random(240) < 0.7), "zeros", {"season"}),
    ],
)
def test_a_planted_feature_is_found(mean, present, absent):
    analysis = ci.analyze(monthly(mean))
    assert present in found(analysis)
    assert not absent & found(analysis)


def test_the_forecast_carries_the_season_on():
    analysis = ci.analyze(monthly(np.exp(2 + np.sin(2 * np.pi * TIMES / 12))), 12)
    truth = np.exp(2 + np.sin(2 * np.pi * np.arange(240, 252) / 12))
    np.testing.assert_allclose(analysis.forecast.mean, truth, rtol=0.3)
    assert analysis.forecast.mean.index[0] == pd.Period("2020-01")


def test_the_fall_in_coal_disasters(coal):
    year = int(coal.findings["break"].text.split()[1])
    assert 1886 <= year <= 1896  # the range of published change points
    assert coal.adequate
    assert coal.fit.params["break.level"] < 0


def test_says_when_no_model_fits():
    analysis = ci.analyze(np.tile([0, 0, 0, 20, 20, 20, 20, 5, 5], 20))
    assert not analysis.adequate
    assert "No model fits well" in str(analysis)


def test_exposure_and_covariates_reach_the_forecast():
    exposure, heat = np.linspace(1, 5, 240), np.random.default_rng(2).normal(size=240)
    x = monthly(4 * exposure * np.exp(0.5 * heat))
    options = {"exog": {"heat": heat}, "exposure": exposure}
    analysis = ci.analyze(x, 2, future_exog={"heat": [0, 1]}, future_exposure=[10, 10], **options)
    np.testing.assert_allclose(analysis.forecast.mean, 40 * np.exp([0, 0.5]), rtol=0.15)

    without = ci.analyze(x, **options)
    assert without.forecast is None
    assert {"The forecast", "The pgf test"} <= set(without.skipped)


def test_gaps_on_request_only():
    x = ci.datasets.load("earthquakes").astype(float)
    x.iloc[[40, 106]] = np.nan
    with pytest.raises(ci.MissingValueError):
        ci.analyze(x)
    assert "2 of them missing" in str(ci.analyze(x, missing="skip"))


@pytest.mark.parametrize("x", [[0] * 11 + [1], [7] * 10 + [6, 6], [1, 2, 0] * 20 + [10**6, 1]])
def test_awkward_series_get_a_report(x):
    analysis = ci.analyze(x)
    assert "nan" not in str(analysis).lower()
    json.dumps(analysis.to_dict(), allow_nan=False)


@pytest.mark.parametrize(
    ("x", "error"),
    [([1, 2, 3], ci.TooShortError), ([0] * 40, ci.DegenerateSeriesError), ([1, -1], ValueError)],
)
def test_refusals(x, error):
    with pytest.raises(error):
        ci.analyze(x)


def test_the_page_is_self_contained_and_keeps_text_as_text():
    attack = '<script>alert("x")</script>$\\bad$'
    page = ci.analyze(ci.datasets.load("strikes").rename(attack)).to_html()
    tags, text = [], []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = text.append
    parser.feed(page)
    assert f"Analysis of {attack}" in text
    assert not {"script", "link"} & {tag for tag, _ in tags}
    sources = [attributes["src"] for _, attributes in tags if "src" in attributes]
    assert len(sources) == 4
    assert all(source.startswith("data:image/png") for source in sources)


def test_the_command_gives_the_same_analysis(coal, capsys, tmp_path):
    page = tmp_path / "coal.html"
    assert main(["analyze", "coal_disasters", "--threshold", "2", "--report", str(page)]) == 0
    assert capsys.readouterr().out.strip() == str(coal)
    assert "Analysis of coal_disasters" in page.read_text("utf-8")


@pytest.mark.parametrize("name", FILES.split())
def test_the_command_on_real_files(name, capsys):
    path = str(reference_path("data", f"{name}.csv"))
    assert main(["analyze", path, "--column", "count", "--json"]) == 0
    document = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert len(document["forecast"]["steps"]) == 6
    assert all(
        step["lower"] <= step["median"] <= step["upper"] for step in document["forecast"]["steps"]
    )
    assert document["pgf_test"] or any("pgf" in skip["step"] for skip in document["skipped"])
