"""The layout that every HTML report shares."""

import base64
import re

import pytest

import countinar as ci
from countinar.core._tables import Table
from countinar.plots import pages

HOSTILE = '<script>alert("x")</script>{{ 7 * 7 }}'


@pytest.fixture
def package(tmp_path, monkeypatch):
    folder = tmp_path / tmp_path.name
    folder.mkdir()
    (folder / "__init__.py").touch()
    (folder / "own.html").write_text(
        '{% extends "page.html" %}{% from "parts.html" import show, notes %}'
        '{% block content %}{{ show(parts, ["alarm"]) }}{{ notes(remarks) }}{% endblock %}'
    )
    monkeypatch.syspath_prepend(tmp_path)
    return folder.name


def test_users_text_stays_text_wherever_it_stands(package):
    parts = [HOSTILE, Table([HOSTILE], [[HOSTILE]]), pages.Picture("data:,", HOSTILE, HOSTILE)]
    page = pages.render(
        package,
        "own.html",
        title=HOSTILE,
        lead=HOSTILE,
        options={"column": HOSTILE},
        parts=parts,
        remarks=[HOSTILE],
    )
    assert "<script" not in page
    assert page.count("&lt;script&gt;alert(&#34;x&#34;)&lt;/script&gt;{{ 7 * 7 }}") == 10


def test_a_page_embeds_its_pictures_and_says_how_it_was_made(package):
    drawn = pages.picture(lambda figure: ci.plots.pmf([0.5, 0.5], figure.subplots()), "a pmf")
    parts = [drawn, Table(["week", "state"], [[0.123456, "alarm"]])]
    options = {"horizon": 6, "threshold": None}
    page = pages.render(
        package, "own.html", title="T", options=options, seed=0, parts=parts, remarks=[]
    )
    (encoded,) = re.findall(r'src="data:image/png;base64,([^"]+)"', page)
    assert base64.b64decode(encoded).startswith(b"\x89PNG")
    footer = re.sub(r"<.*?>", "", page.partition("<footer>")[2]).split()
    assert " ".join(footer) == f"Made with countinar {ci.__version__}. Options: horizon=6. Seed: 0."
    assert ">0.1235<" in page
    assert 'class="flagged">alarm<' in page
    assert "Notes" not in page
