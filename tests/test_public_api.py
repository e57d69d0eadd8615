"""The public names are documented, typed, listed in the manual, and quick to import."""

import ast
import inspect
import subprocess
import sys
from pathlib import Path

import countinar as ci
from scripts import api_reference


def test_the_reference_page_is_current():
    page = api_reference.PAGE.read_text("utf-8")
    assert page == api_reference.render(), "run scripts/api_reference.py"


def test_every_public_name_and_member_has_a_docstring():
    bare = []
    for package, name, value in api_reference.public_names():
        members = api_reference.own_members(value, set()) if inspect.isclass(value) else ()
        bare += [f"{package}.{name}"] * (not value.__doc__)
        bare += [f"{name}.{m}" for m in members if not inspect.getdoc(getattr(value, m))]
    assert bare == []


def test_the_stub_shows_the_lazy_names():
    stub = ast.parse(Path(ci.__file__).with_suffix(".pyi").read_text("utf-8"))
    shown = {alias.name for statement in stub.body for alias in statement.names}
    assert shown == {*ci.__all__, "__version__"}


def test_every_binding_has_a_stub():
    folder = Path(ci.__file__).parent / "_ext" / "bindings"
    compiled = {path.name.partition(".")[0] for path in folder.glob("*.so")}
    assert compiled == {path.stem for path in folder.glob("*.pyi")}


def test_a_fit_imports_nothing_heavy():
    program = """
import sys, countinar as ci
x = ci.datasets.load("earthquakes")
ci.INGARCH(x).fit(), ci.INAR(x).fit(solver="native")
print(*{"scipy", "cvxpy", "joblib", "matplotlib", "rpy2"} & set(sys.modules))
"""
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    assert done.stdout.strip() == ""
