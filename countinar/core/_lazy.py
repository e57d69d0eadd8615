"""Imports on first use, which keep `import countinar` quick."""

import importlib
from types import ModuleType

from countinar.core._errors import MissingDependencyError


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingDependencyError(
            f"{purpose} needs {module.partition('.')[0]}, which is not installed. Install the "
            f"'{extra}' extra: pip install '.[{extra}]' in countinar's source folder."
        ) from error
