import numpy as np
import pytest
from scipy.linalg import solve_toeplitz

import countinar as ci
from countinar.core._autocorrelation import sample_acf, sample_pacf


def test_acf_and_pacf_match_numpy_and_scipy():
    x = ci.datasets.load("earthquakes").to_numpy()
    d = x - x.mean()
    acf = np.correlate(d, d, "full")[len(d) - 1 :] / (d @ d)
    assert sample_acf(x, 106) == pytest.approx(acf)
    pacf = [solve_toeplitz(acf[:j], acf[1 : j + 1])[-1] for j in range(1, 21)]
    assert sample_pacf(x, 20) == pytest.approx([1, *pacf])


def test_a_gap_adds_nothing():
    assert sample_acf([1, 2, np.nan, 6], 2) == pytest.approx([1, 2 / 14, -3 / 14])


def test_refusals():
    with pytest.raises(ci.DegenerateSeriesError):
        sample_acf([0.1] * 7, 2)
    with pytest.raises(ci.TooShortError):
        sample_acf([1, 2, 3], 3)
