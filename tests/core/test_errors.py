import threading

import pytest

import countinar as ci
from countinar.core._errors import collect_warnings, warn
from countinar.core._lazy import import_extra
from countinar.core._tables import Summary, Table


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(ci.DataWarning) as caught:
        warn("look", ci.DataWarning)
    assert caught[0].filename == __file__


def test_collecting_warnings_leaves_other_threads_alone():
    with collect_warnings() as collected:
        warn("ours", ci.DataWarning)
        thread = threading.Thread(target=warn, args=("theirs", ci.DataWarning))
        with pytest.warns(ci.DataWarning, match="theirs"):  # noqa: PT031
            thread.start()
            thread.join()
    assert list(map(str, collected)) == ["ours"]


def test_a_missing_extra_is_named():
    with pytest.raises(ci.MissingDependencyError, match="'plot' extra"):
        import_extra("not_installed.part", "plot", "Drawing")


def test_text_stays_text_in_notebooks():
    page = Summary("<b>", [Table(["<i>"], [["<script>"]]), "<u>"])._repr_html_()
    assert all(tag not in page for tag in ("<b>", "<i>", "<script>", "<u>"))
