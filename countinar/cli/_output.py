"""What a command gives back, as text and as strict JSON."""

import json
import sys
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from countinar.io._plain import plain

#: Fields may be added under the same number; it rises when one is changed or removed.
JSON_FORMAT = 1


class Output(NamedTuple):
    """A command's result. Only the one of the two that is printed need be filled in."""

    text: str
    fields: Mapping[str, Any]
    status: int = 0


def print_output(output: Output, command: str, notes: Sequence[str], *, as_json: bool) -> None:
    """Write the result to standard output."""
    if as_json:
        fields = dict(output.fields)
        notes = list(dict.fromkeys([*fields.pop("notes", ()), *notes]))
        document = {"format": JSON_FORMAT, "command": command, **fields, "notes": notes}
        text = json.dumps(plain(document), indent=2, allow_nan=False)
    else:
        encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
        text = output.text.strip("\n").translate(_CONTROLS)
        text = text.encode(encoding, "backslashreplace").decode(encoding)
    print(text, flush=True)


# Names come from users' files, and must not be able to steer the terminal.
_CONTROLS = {code: "?" for code in (*range(32), *range(127, 160)) if chr(code) not in "\n\t"}
