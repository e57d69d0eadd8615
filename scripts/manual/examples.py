"""The examples of a page, run in order in one namespace and an empty folder.

A ``pycon`` block shows statements with their output. A ``python`` block holds definitions, and must
show nothing. A block that draws is followed at once by the image of its last figure.
"""

import contextlib
import doctest
import io
import math
import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt

from countinar import CountinarWarning

_BLOCK = re.compile(r"^```(python|pycon)\n(.*?)^```\n(?:\n!\[.*?\]\((.*?)\))?", re.M | re.S)
_STEP = re.compile(r"^(>>> .*\n(?:\.\.\.(?: .*)?\n)*)((?:(?!>>> ).*\n)*)", re.M)
_NUMBER = re.compile(r"(-?\d+\.\d*(?:e[-+]?\d+)?)")


def has_examples(page: Path) -> bool:
    return bool(_BLOCK.search(page.read_text("utf-8")))


def refreshed(page: Path, *, save_pictures: bool = False) -> str:
    """The page's text, with the true output wherever it shows another."""
    namespace: dict[str, Any] = {"__name__": "__main__"}

    def step(match: re.Match[str]) -> str:
        source, shown = match.groups()
        code = re.sub(r"(?m)^(>>>|\.\.\.) ?", "", source)
        output = _run(code, "single", namespace, may_raise=shown.startswith("Traceback"))
        return source + (shown if _agree(shown, output) else output)

    def block(match: re.Match[str]) -> str:
        kind, body, picture = match.groups()
        if kind == "pycon":
            body = _STEP.sub(step, body)
        elif _run(body, "exec", namespace, may_raise=False):
            raise AssertionError(f"A python block of {page.name} prints. Make it a pycon block.")
        if plt.get_fignums():
            if picture is None:
                raise AssertionError(
                    f"An example of {page.name} draws, and no image follows:\n{body}"
                )
            if save_pictures:
                _save(plt.gcf(), page.parent / picture)
            plt.close("all")
        return match[0].replace(match[2], body, 1)

    text = page.read_text("utf-8")
    plt.close("all")
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", CountinarWarning)
        return _BLOCK.sub(block, text)


def _run(code: str, mode: str, namespace: dict[str, Any], may_raise: bool) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as output:
        try:
            exec(compile(code, "<example>", mode), namespace)
        except Exception as error:
            if not may_raise:
                raise
            print(f"Traceback (most recent call last):\n{type(error).__name__}: {error}")
    return "".join(f"{line.rstrip()}\n" for line in output.getvalue().splitlines())


def _agree(shown: str, output: str) -> bool:
    """Equal but for spacing, an ellipsis, or rounding in the last digits of a decimal number."""
    if shown.startswith("Traceback"):
        shown = re.sub(r"(?s)\n.*?(\w+Error: )", r"\n\1", shown, count=1)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    if doctest.OutputChecker().check_output(shown, output, flags):
        return True
    ours, theirs = (_NUMBER.split(text) for text in (shown, output))
    words = [[piece.split() for piece in pieces[::2]] for pieces in (ours, theirs)]
    pairs = zip(map(float, ours[1::2]), map(float, theirs[1::2]), strict=False)
    return words[0] == words[1] and all(math.isclose(*p, rel_tol=1e-5, abs_tol=1e-8) for p in pairs)


def _save(figure: Any, path: Path) -> None:
    from PIL import Image

    buffer = io.BytesIO()
    figure.savefig(buffer, dpi=90, facecolor="white")
    Image.open(buffer).convert("RGB").quantize(128, dither=Image.Dither.NONE).save(
        path, optimize=True
    )
