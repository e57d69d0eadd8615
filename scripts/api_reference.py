"""Write docs/reference/api.md from the docstrings. Run it after changing a public name."""

import importlib
import inspect
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import countinar

PAGE = Path(__file__).resolve().parents[1] / "docs" / "reference" / "api.md"
PACKAGES = (
    *("models", "workflows", "stats", "processes", "laws", "io", "datasets", "plots"),
    *("r", "r.spinar", "r.tscount", "core"),
)
INTRODUCTION = """# API reference

Every public name, with its members. `help(name)` gives the parameters and examples. The names in
bold are also in `countinar` itself, as is `get_include`. The C functions are in
[embedding](embedding.md).
"""


def public_names() -> Iterator[tuple[str, str, Any]]:
    """The package, name and object of every public function and class."""
    for package in PACKAGES:
        module = importlib.import_module(f"countinar.{package}")
        for name in module.__all__:
            if callable(value := getattr(module, name)):
                yield package, name, value


def own_members(kind: type, listed: set[Any]) -> Iterator[str]:
    """Public methods and properties that no listed base class already shows."""
    inherited = {name for base in kind.__mro__[1:] if base in listed for name in dir(base)}
    for base in kind.__mro__:
        if base.__module__.startswith("countinar"):
            for name, member in vars(base).items():
                described = inspect.isroutine(member) or isinstance(member, property)
                if described and not name.startswith("_") and name not in inherited:
                    inherited.add(name)
                    yield name


def render() -> str:
    entries = list(public_names())
    listed, lines, current = {value for *_, value in entries}, [INTRODUCTION.rstrip()], ""
    for package, name, value in entries:
        if package != current:
            lines += ["", f"## `countinar.{package}`", "", "| Name | Summary |", "|---|---|"]
            current = package
        summary = " ".join(inspect.getdoc(value).split("\n\n")[0].split())
        summary = summary.replace("``", "`").replace("|", "\\|")
        if inspect.isclass(value) and not issubclass(value, BaseException):
            bases = [base.__name__ for base in value.__mro__[1:] if base in listed][:1]
            members = ", ".join(f"`{member}`" for member in own_members(value, listed))
            summary += "".join(f" Extends `{base}`." for base in bases)
            summary += f"<br>{members}" * bool(members)
        on_top = name in countinar.__all__ and getattr(countinar, name) is value
        lines.append(f"| {'**' * on_top}`{name}`{'**' * on_top} | {summary} |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8")
