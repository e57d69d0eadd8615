"""Any bytes give counts or a named error, and any clean table comes back as it was written."""

import contextlib
import csv
import io

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

import countinar as ci
from countinar.core._errors import collect_warnings
from countinar.io._options import CHOICES
from tests.io.test_layouts import SAME, read

CELLS = st.sampled_from(
    [
        *("", "0", "1", "2", "3", "12", "53", "54", "366", "-1", "1.234", "1,5", "1e400", "9" * 20),
        *("2001", "2002", "0001", "8999", "45292", "20240230", "202453", "1700000000", "NA", "-"),
        *("<5", "Total", "2024-01-31", "2024-02-01", "01/02/03", "1-2-3", "31.12.1999", "2024-13"),
        *(
            "2020-W53",
            "2021-W00",
            "2024Q5",
            "1990-P03",
            "Jan-68",
            "Jan",
            "2024-01-01 25:00",
            "10:30",
        ),
        *(
            "2024-01-01T10:00+02:00",
            "2999-12-31",
            "1000-01-01",
            '"',
            "#",
            "\u00b2",
            "\u0663",
            "x y z",
        ),
    ]
)
NAMES = st.sampled_from(
    ["", "count", "n", "year", "month", "week", "day", "date", "hour", "period", "quarter", "t"]
)
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        **{name: st.sampled_from(choices) for name, choices in CHOICES.items()},
        "column": st.integers(-1, 3),
        "date": st.integers(0, 2) | st.lists(st.integers(0, 3), max_size=3) | st.just(False),
        "cumulative": st.booleans(),
        "where": st.dictionaries(st.integers(0, 1), CELLS, max_size=1),
        "header": st.booleans(),
        "skip_footer": st.integers(0, 2),
    },
).flatmap(
    lambda all_: st.sets(st.sampled_from([*all_, ""]), max_size=3).map(
        lambda kept: {name: all_[name] for name in kept if name}
    )
)


@st.composite
def odd_tables(draw):
    pools = draw(st.lists(st.lists(CELLS, min_size=1, max_size=3), min_size=1, max_size=4))
    rows = draw(st.lists(st.tuples(*map(st.sampled_from, pools)), max_size=6))
    header = [[draw(NAMES | CELLS) for _ in pools]] * draw(st.integers(0, 1))
    return "\n".join(map(draw(st.sampled_from(",;\t ")).join, [*header, *rows]))


@st.composite
def damaged_files(draw):
    content = draw(st.sampled_from(list(SAME.values())))
    content = content.encode() if isinstance(content, str) else content
    start = draw(st.integers(0, len(content)))
    return (
        content[:start] + draw(st.binary(max_size=4)) + content[start + draw(st.integers(0, 9)) :]
    )


@settings(max_examples=150)
@given(odd_tables() | damaged_files() | st.binary(), OPTIONS)
def test_any_content_gives_counts_or_a_named_error(content, options):
    with collect_warnings(), contextlib.suppress(ci.CountinarError):
        x = read(content, **options)
        known = x.dropna().to_numpy()
        assert len(x)
        assert x.index.is_unique
        assert (known >= 0).all()
        assert (known == np.round(known)).all()
        ci.io.seasonal_period(x)
    with collect_warnings(), contextlib.suppress(ci.CountinarError):
        content = content.encode() if isinstance(content, str) else content
        frame = ci.read_panel(io.BytesIO(content), **options)
        assert frame.size
        assert frame.index.is_unique
        assert frame.columns.is_unique
        assert not (frame < 0).any(axis=None)


@given(
    counts=st.lists(st.integers(0, 10**9), min_size=2, max_size=30),
    first=st.dates(pd.Timestamp("1800-01-01").date(), pd.Timestamp("2100-01-01").date()),
    layout=st.sampled_from(["%Y-%m-%d", "%d %b %Y", "%B %d, %Y"]),
    delimiter=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    label=st.text("ab \u00e9,;|\"'\t\n", max_size=6),
    order=st.permutations(range(3)),
)
def test_written_tables_come_back(counts, first, layout, delimiter, encoding, label, order):
    days = pd.date_range(first, periods=len(counts))
    rows = [("date", "count", "remark")]
    rows += [(day.strftime(layout), count, label) for day, count in zip(days, counts, strict=True)]
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([row[k] for k in order] for row in rows)
    x = read(text.getvalue().encode(encoding))
    assert x.tolist() == counts
    assert x.index.tolist() == list(days)
