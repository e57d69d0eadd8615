"""The start of the campaign, and proof that its checks can fail."""

import pytest

import countinar as ci
from validation.robustness import campaign, checks
from validation.robustness.cases import draw_case


def test_the_first_cases_end_in_an_optimum_or_a_named_warning_or_error():
    records = list(campaign.run(0, 800))
    assert len(records) == 800
    assert [record for record in records if record["outcome"] == campaign.FAILED] == []


@pytest.mark.parametrize("number", [48393, 60274], ids=["plateau", "huge clusters"])
def test_rare_corners(number):
    assert campaign.run_case(number)["outcome"] != campaign.FAILED


def test_a_point_beside_the_optimum_is_caught():
    case = draw_case(0)
    case.model = ci.INGARCH
    fit = ci.INGARCH(ci.datasets.load("earthquakes")).fit()
    checks.confirm_optimum(case, fit)
    beside = fit.model.from_estimate(ci.models.Estimate(fit._values * 0.98), fit.options)
    with pytest.raises(checks.Failure, match="not an optimum"):
        checks.confirm_optimum(case, beside)
