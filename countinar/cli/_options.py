"""Small pieces that several commands' options share."""

import argparse
import re
from collections.abc import Iterable
from typing import Any

from countinar.cli._messages import UsageError, flag_of


def add_seed(parser: Any) -> None:
    """The option that makes random results repeatable."""
    parser.add_argument("--seed", type=natural, metavar="S", help="seed of the random numbers")


def natural(text: str) -> int:
    """A whole number of 0 or more."""
    if not (text.isascii() and text.isdigit()):
        raise argparse.ArgumentTypeError(f"expected a whole number of 0 or more, not {text!r}")
    return int(text)


def positive(text: str) -> int:
    """A whole number of 1 or more."""
    if not (text.isascii() and text.isdigit() and int(text)):
        raise argparse.ArgumentTypeError(f"expected a whole number of 1 or more, not {text!r}")
    return int(text)


def number_or_column(text: str) -> int | str:
    """A whole number of 1 or more, or else the name of a column."""
    return positive(text) if re.fullmatch(r"[-+.\d]+", text) else text


def names(text: str) -> list[str]:
    """Names parted by commas."""
    return [name.strip() for name in text.split(",")]


def numbers(text: str) -> list[float]:
    """Numbers parted by commas."""
    return [float(number) for number in text.split(",")]


def lags(text: str) -> int | list[int]:
    """An order, or with commas a list of lags: "12," is lag 12 alone."""
    if "," not in text:
        return natural(text)
    return [natural(lag) for lag in names(text) if lag]


def given(args: argparse.Namespace, options: Iterable[str]) -> dict[str, Any]:
    """Those of the options that were typed, so that the library's defaults hold for the rest."""
    return {name: value for name in options if (value := getattr(args, name, None)) is not None}


def refuse_unused(args: argparse.Namespace, options: Iterable[str], subject: str) -> None:
    """Refuse an option that would have no effect."""
    for name in given(args, options):
        raise UsageError(f"{flag_of(name)} does not apply to {subject}. Leave it out.")
