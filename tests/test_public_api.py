"""The public names are documented, typed, listed in the manual, and quick to import."""

import ast
import inspect
import subprocess
import sys
from pathlib import Path

import countinar as ci
from scripts.manual import ROOT
from scripts.manual.public_api import packages, public_names


def test_the_reference_shows_every_public_package():
    pages = "".join(page.read_text("utf-8") for page in (ROOT / "docs/reference/api").iterdir())
    assert [name for name in packages() if f"automodule:: {name}\n" not in pages] == []


def test_every_public_name_and_member_has_a_docstring():
    bare = []
    for name, value in public_names():
        bare += [name] * (not value.__doc__)
        for key, member in vars(value).items() if inspect.isclass(value) else ():
            if not key.startswith("_") and (inspect.isroutine(member) or type(member) is property):
                bare += [f"{name}.{key}"] * (not inspect.getdoc(getattr(value, key)))
    assert bare == []


def test_nearly_every_public_name_has_an_example():
    names = dict(public_names())
    lacking = [name for name, value in names.items() if ">>> " not in value.__doc__]
    assert len(lacking) <= 0.1 * len(names), lacking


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


def test_importing_a_model_leaves_out_the_file_readers():
    code = "import sys; from countinar import INAR; assert 'countinar.io' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
