"""The public functions and classes: what the ``__all__`` of each public package lists."""

import importlib
from collections.abc import Iterator
from typing import Any

from scripts.manual import ROOT


def packages() -> Iterator[str]:
    """The public packages that list names, but for those of the command and the compiled API."""
    for path in sorted((ROOT / "countinar").glob("*/**/__init__.py")):
        parts = path.parent.relative_to(ROOT).parts
        is_public = len(parts) == 2 or parts[1] == "r"
        if is_public and parts[1] not in ("cli", "embed") and "__all__" in path.read_text("utf-8"):
            yield ".".join(parts)


def public_names() -> Iterator[tuple[str, Any]]:
    """The full name and the object of each public function and class."""
    for package in packages():
        module = importlib.import_module(package)
        for name in module.__all__:
            if callable(value := getattr(module, name)):
                yield f"{package}.{name}", value
