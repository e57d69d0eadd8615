"""Access to the reference material beside the checkout. Tests that need it skip without it."""

import json
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

FOLDER = Path(__file__).resolve().parents[2] / "shared"


def reference_path(*parts):
    path = FOLDER.joinpath(*parts)
    if not path.exists():
        pytest.skip(f"the reference file {'/'.join(parts)} is not beside this checkout")
    return path


def series(name):
    """The counts of one real series, as a fresh array."""
    return pd.read_csv(reference_path("data", f"{name}.csv"))["count"].to_numpy(copy=True)


@cache
def recorded(package):
    """What R's tscount or spINAR gave."""
    return json.loads(reference_path("reference", f"{package}.json").read_text())


def recorded_cases(package, section, keep=lambda case: True):
    """One section's cases for `parametrize`, or a single skipped case."""
    if not (FOLDER / "reference" / f"{package}.json").exists():
        reason = f"the recorded results of {package} are not beside this checkout"
        return [pytest.param(None, marks=pytest.mark.skip(reason=reason))]
    cases = enumerate(recorded(package)[section])
    return [pytest.param(case, id=case.get("name", str(i))) for i, case in cases if keep(case)]
