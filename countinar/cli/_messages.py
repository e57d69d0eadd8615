"""The library's messages, reworded for the command line."""

import re

_RENAMED = {"n_resamples": "resamples", "rng": "seed", "n_jobs": "jobs", "extra": "exog"}
_OPTIONS = (
    "column|date|where|events|gaps|repeated|totals|censored|blanks|na_values|decimal|thousands|"
    "cumulative|negative|partial|week_start|closed_days|member|series|"
    "date_order|date_format|fiscal_year|season_start|sheet|"
    "encoding|delimiter|header|skip_rows|skip_footer|exog|exposure|"
    "missing|innovation|method|solver|search|l1|l2|shape|dist|link|init|kind|statistic|lags|"
    "order|weight|null|size|horizon|threshold|level|period|p|q|" + "|".join(_RENAMED)
)
_TEXT = r'"(?:[^"\\]|\\.)*"'
_VALUE = rf"""\.\.\.|\{{({_TEXT}): ({_TEXT})\}}|({_TEXT}|'[^']*'|[\w.]*\w)"""
_SETTING = re.compile(rf'(?<![\w"(-])({_OPTIONS})=(?:{_VALUE})')


class UsageError(Exception):
    """The command line itself is wrong, whatever the data."""


def as_flags(message: str) -> str:
    """Respell Python's `gaps="zero"` as `--gaps zero`."""
    return _SETTING.sub(_flag, message)


def flag_of(option: str) -> str:
    """An option as the help spells it: `-p`, `--date-order`."""
    return f"-{option}" if len(option) == 1 else f"--{option.replace('_', '-')}"


def one_line(text: str) -> str:
    """The text on one line, without the control characters that a file could smuggle in."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in " ".join(text.split()))


def describe_os_error(error: OSError) -> str:
    """Why a file could not be read or written."""
    if error.filename is None:
        return f"{error.strerror or error}."
    return f"Cannot use {error.filename}: {error.strerror}. Check the path."


def _flag(setting: re.Match[str]) -> str:
    name, key, wanted, value = setting.groups()
    flag = flag_of(_RENAMED.get(name, name))
    if value == "False":
        return "--no-dates" if name == "date" else f"--no{flag[1:]}"
    if key is not None:
        value = f"{key[:-1]}={wanted[1:]}"
    if value is None or value == "True":
        return flag
    plain = re.fullmatch(r"""["']([\w=-]+)["']""", value)
    return f"{flag} {plain[1] if plain else value}"
