"""Cleaning, comparing and quoting the text of cells."""

import json
import re
import unicodedata
from collections.abc import Sequence

_INVISIBLE = dict.fromkeys(map(ord, "\0\x1a\ufeff\u200b\u200e\u200f\u2060"))
_LOOK_ALIKES = str.maketrans("\u2212\u2010\u2011\u2013\u2014\u2019", "-----'")
# A footnote mark is no digit, although Unicode's normal form would make it one.
_SUPERSCRIPT = re.compile("([\u00b2\u00b3\u00b9\u2070-\u2089\u2460-\u2473])")
_LONGEST_QUOTE = 40
_LONGEST_LIST = 12


def clean(cell: str) -> str:
    """A cell without padding and invisible characters, with full-width forms made plain."""
    if not cell.isascii():
        pieces = _SUPERSCRIPT.split(cell)
        pieces[::2] = [unicodedata.normalize("NFKC", piece) for piece in pieces[::2]]
        cell = "".join(pieces).translate(_LOOK_ALIKES)
    if not cell.isprintable():
        cell = cell.translate(_INVISIBLE)
    return cell.strip()


def fold(text: str) -> str:
    """The form in which names are compared: no letter case, accents or underscores."""
    if not text.isascii():
        letters = unicodedata.normalize("NFD", clean(text))
        text = "".join(letter for letter in letters if not "\u0300" <= letter <= "\u036f")
    return " ".join(text.casefold().replace("_", " ").split())


def quote(text: str, *, whole: bool = False) -> str:
    """The user's text for a message: one line, no control characters, and short unless `whole`."""
    short = text if whole or len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "..."
    return json.dumps(short, ensure_ascii=not short.isprintable())


def listing(texts: Sequence[str]) -> str:
    """Several quoted texts for a message."""
    more = len(texts) - _LONGEST_LIST
    return ", ".join(map(quote, texts[:_LONGEST_LIST])) + (f" and {more} more" if more > 0 else "")
