"""The `countinar` command."""

from countinar.cli._main import main

__all__ = ["main"]
