from collections import Counter

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from countinar._ext.bindings.base import window_table

VALUES = st.sampled_from([(0, 3), (-1, 3), (20, 24), (-1, 40), (0, 10**9), (10**9 - 2, 10**9)])


@settings(max_examples=150, derandomize=True, deadline=None)
@given(VALUES.flatmap(lambda ends: st.lists(st.integers(*ends), max_size=80)), st.integers(0, 6))
def test_table_matches_a_counter(values, order):
    x = np.array(values * 2, dtype=np.int64)
    seen = Counter(tuple(x[t - order : t + 1][::-1]) for t in range(order, x.size))
    complete = sorted((w for w in seen if min(w) >= 0), key=lambda w: (w[1:], w[0]))
    windows, weights = window_table(x, order)
    assert [tuple(row) for row in windows] == complete
    assert weights.tolist() == [seen[w] for w in complete]
