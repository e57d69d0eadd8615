"""The reference files: one for each shape that published tables have."""

import json

import numpy as np
import pytest

import countinar as ci
from countinar.core._errors import collect_warnings
from tests import reference

EXPECTED = reference.FOLDER / "inputs" / "expected.json"
CASES = json.loads(EXPECTED.read_text()) if EXPECTED.exists() else {"expected.json": None}


@pytest.mark.parametrize("name", CASES)
def test_reference_file(name):
    path, case = reference.reference_path("inputs", name), CASES[name]
    if "refuse" in case:
        with pytest.raises(ci.FileFormatError, match="|".join(case["refuse"])):
            ci.read_counts(path, **case["read"])
        return
    with collect_warnings() as notes:
        x = (ci.read_panel if "panel" in case else ci.read_counts)(path, **case["read"])
    if "warn" in case:
        assert all(word in str(notes[0]) for word in case["warn"])
        return
    if "panel" in case:
        assert x.to_dict("list") == case["panel"]
    else:
        np.testing.assert_array_equal(x, np.array(case["counts"], dtype=float))
    assert str(getattr(x.index[0], "start_time", x.index[0]))[:10] == case["first"]
