"""The examples of the manual and of the docstrings give the output that they show."""

import doctest
import importlib
import re
from unittest.mock import patch

import pytest

import countinar as ci
from scripts.manual import PAGES, ROOT, examples, tables

MODULES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted((ROOT / "countinar").rglob("*.py"))
    if ">>> " in path.read_text("utf-8")
]
UPDATE = "run python -m scripts.manual"

pytestmark = pytest.mark.filterwarnings("ignore::countinar.CountinarWarning")


@pytest.fixture(autouse=True)
def leave_no_trace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with patch.dict(ci.models.base._registry.MODELS), patch.dict(ci.laws._families.FAMILIES):
        yield


@pytest.mark.parametrize("page", list(filter(examples.has_examples, PAGES)), ids=lambda p: p.name)
def test_page_examples_show_their_output(page):
    assert examples.refreshed(page) == page.read_text("utf-8"), UPDATE


def test_a_wrong_output_is_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("```pycon\n>>> 1 / 3\n0.3333333\n>>> 2 / 3\n0.6\n```\n")
    assert examples.refreshed(page) == page.read_text().replace("0.6\n", f"{2 / 3}\n")


def test_generated_tables_are_current():
    texts = [page.read_text("utf-8") for page in PAGES]
    assert [tables.refreshed(text) for text in texts] == texts, UPDATE


def test_links_lead_to_files():
    broken = []
    for page in PAGES:
        prose = re.sub(r"```.*?```|`[^`]*`|\$[^$]*\$", "", page.read_text("utf-8"), flags=re.DOTALL)
        targets = re.findall(r"\]\((?!https?:)([^)#]+)", prose)
        broken += [(page.name, link) for link in targets if not (page.parent / link).exists()]
    assert broken == []


@pytest.mark.parametrize("name", MODULES)
def test_docstring_examples_pass(name):
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    failed, attempted = doctest.testmod(importlib.import_module(name), optionflags=flags)
    assert attempted
    assert not failed
