"""The calibration command runs, and its studies can tell a sound method from an unsound one."""

import dataclasses

import pytest

from countinar import stats
from validation.calibration.__main__ import is_off, main
from validation.calibration.studies import STUDIES, after_fit
from validation.calibration.study import Design

BY_NAME = {study.name: study for study in STUDIES}


@pytest.mark.parametrize("name", BY_NAME)
def test_every_row_is_roughly_calibrated_in_an_easy_design(name):
    study = BY_NAME[name]
    rate = study.rate(
        Design(120, 5, sorted(study.persistences)[len(study.persistences) // 2]), 100, 1
    )
    assert study.band[0] - 0.15 < rate.value < study.band[1] + 0.15


def test_the_papers_dispersion_test_is_found_to_be_off():
    study, design = BY_NAME["dispersion_test, INARCH(1)"], Design(50, 5, 0.5)
    paper = after_fit(stats.dispersion_test, q=0, variance="empirical")
    assert is_off(study, dataclasses.replace(study, test=paper).rate(design, 2000, 1))
    assert not is_off(study, study.rate(design, 2000, 1))


def test_the_command_prints_the_rows_asked_for(capsys):
    main(["neumann", "--replications", "40"])
    rows = [line for line in capsys.readouterr().out.splitlines() if line.startswith("| ")]
    assert [row.split(" | ")[0] for row in rows] == ["| Test or interval", "| neumann_test"]
