"""What a command gives back, as text and as strict JSON."""

import dataclasses
import json
import math
import sys
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

#: Fields may be added under the same number; it rises when one is changed or removed.
JSON_FORMAT = 1


class Output(NamedTuple):
    """A command's result. Only the one of the two that is printed need be filled in."""

    text: str
    fields: Mapping[str, Any]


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


def plain(value: Any) -> Any:
    """The value in JSON's own types. A number that is not finite becomes null."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, Mapping | pd.Series):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, pd.DataFrame):
        return plain(value.to_dict("records"))
    if isinstance(value, pd.Index):
        return time_labels(value)
    if isinstance(value, np.ndarray):
        return value.tolist() if value.dtype.kind in "biu" else plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if dataclasses.is_dataclass(value):
        names = (field.name for field in dataclasses.fields(value))
        return {name: plain(getattr(value, name)) for name in names if not name.startswith("_")}
    return time_labels(pd.Index([value]))[0]


def time_labels(index: pd.Index) -> list[Any]:
    """Whole numbers as they are, dates in ISO 8601, and other labels as text."""
    if pd.api.types.is_integer_dtype(index):
        return index.tolist()
    if isinstance(index, pd.DatetimeIndex):
        is_daily = (index == index.normalize()).all()
        return [(time.date() if is_daily else time).isoformat() for time in index]
    return [str(label) for label in index]
