"""Finding the column that holds the counts."""

import re
from collections.abc import Collection, Sequence
from typing import Any

from countinar.core._errors import DataWarning, FileFormatError, warn
from countinar.io.dates._columns import holds_dates, labels_rows
from countinar.io.tables._table import Table
from countinar.io.text._cells import BOUND, is_missing, readings
from countinar.io.text._names import COUNT_ROLES, hints_of, role_of, words_of
from countinar.io.text._strings import fold, quote

#: A column of counts may hold this many different words, such as "Suppressed".
_MOST_MARKS = 3
_EVENTS = 'If each row is one event, count them with events="day", events="week" or events="month".'


def event_weights(table: Table, taken: Collection[int], na_values: Sequence[Any]) -> int | None:
    """The column that says how many events a row stands for, if one is called "count"."""
    free = [c for c in range(len(table.names)) if c not in taken]
    whole = [c for c in free if not labels_rows(table, c) and may_count(table, c, na_values)]
    named = [c for c in whole if role_of(table.names[c]) == "count"]
    if len(named) == 1:
        return named[0]
    likely = [c for c in whole if _is_named_for_counts(table.names[c])]
    if whole:
        title = quote(table.title((likely or whole)[0]))
        remedy = f"Pass column={title} to add it up, or column=False if each row is one event."
        if likely:
            raise FileFormatError(f"The column {title} may hold numbers of events. {remedy}")
        warn(f"The rows were counted, and the column {title} was not used. {remedy}", DataWarning)
    return None


def count_column(table: Table, taken: Collection[int], na_values: Sequence[Any]) -> int:
    """The one column that can hold the counts."""
    free = [c for c in range(len(table.names)) if c not in taken]
    named = [c for c in free if role_of(table.names[c]) == "count"]
    if len(named) == 1:
        return named[0]
    free = [c for c in free if not labels_rows(table, c)]
    whole = [c for c in free if may_count(table, c, na_values)]
    # A store's number or a promotion is no rival to a column that is named for counts.
    unlabelled = [
        c for c in whole if hints_of(table.names[c]) not in ({"identifier"}, {"covariate"})
    ]
    if len(unlabelled) == 1 and "counts" in hints_of(table.names[unlabelled[0]]):
        whole = unlabelled
    candidates = whole or [c for c in free if _numeric_shares(table.columns[c].sample())[0] > 0]
    if len(candidates) == 1:
        _check_choice(table, candidates[0], [c for c in free if c != candidates[0]])
        return candidates[0]
    if candidates:
        raise FileFormatError(
            f"Several columns could hold the counts: {table.titles(candidates)}. Choose one, as "
            f"in column={quote(table.title(candidates[0]))}."
        )
    remedy = (
        _EVENTS
        if any(holds_dates(table, c) for c in range(len(table.names)))
        else "Years and row numbers are never taken for counts unless column=... names them."
    )
    raise FileFormatError(f"No column holds counts; the file has {table.titles()}. {remedy}")


def _check_choice(table: Table, column: int, others: list[int]) -> None:
    """Object where the only column of whole numbers may well not be the one that was meant."""
    name, cells = table.names[column], table.columns[column]
    hints, is_code = hints_of(name), bool(words_of(name) & {"id", "code"})
    is_named = "counts" in hints and not is_code
    is_unrelated = not is_named and bool(hints & {"identifier", "population", "covariate"})
    is_constant = not is_named and len(cells.labels) == 1 and len(cells) > 2 and cells[0] != "0"
    rivals = {c: hints_of(table.names[c]) for c in others if _may_be_meant(table, c)}
    rival = max(rivals, key=lambda c: ("counts" in rivals[c], "rate" in rivals[c]), default=None)
    title = quote(table.title(column))
    start = f"The only column of whole numbers is {title}"
    remedy = f"Pass column={title} if that does hold the counts."
    if rival is None:
        if is_code or (is_unrelated and is_constant):
            raise FileFormatError(f"{start}; the file has {table.titles()}. {remedy} {_EVENTS}")
        return
    is_rival_named = "counts" in rivals[rival]
    if is_named and (not is_rival_named or words_of(name) <= words_of(table.names[rival])):
        return
    example = table.place(rival, table.columns[rival].index(table.columns[rival].sample()[0]))
    message = (
        f"{start}, but {example} may be what was meant. Rates, averages and text cannot be "
        f"modelled as counts. {remedy}"
    )
    is_likelier = is_rival_named or (is_unrelated and "rate" in rivals[rival])
    if is_code or is_constant or (is_likelier and not is_named):
        raise FileFormatError(message)
    if name:
        warn(message, DataWarning)


def _may_be_meant(table: Table, column: int) -> bool:
    """Whether a column has figures of some kind, and is no known covariate or label."""
    cells, hints = table.columns[column].sample(), hints_of(table.names[column])
    if "counts" not in hints and not hints <= {"rate"}:
        return False
    figure = re.compile(r".*\d" if hints else r"\W{0,2}\d[\d., ]*\W*$")
    return 2 * sum(bool(figure.match(cell)) for cell in cells) > len(cells)


def _is_named_for_counts(name: str) -> bool:
    return role_of(name) in COUNT_ROLES or fold(name) in ("n", "number", "freq", "frequency")


def may_count(table: Table, column: int, na_values: Sequence[Any]) -> bool:
    """Whether a column could hold counts, however many of them are withheld or missing."""
    cells = table.columns[column]
    if _numeric_shares(cells.sample())[1] >= 0.5:
        return True
    codes = {fold(str(code)) for code in na_values}
    distinct = [cell for cell in cells.labels[:500] if cell and not is_missing(cell)]
    written = [cell for cell in distinct if fold(cell) not in codes]
    numbers = [cell for cell in written if readings(cell) or BOUND.fullmatch(cell)]
    has_few_words = len(written) - len(numbers) <= _MOST_MARKS
    is_named = _is_named_for_counts(table.names[column])
    if not numbers:
        return (is_named and has_few_words) or (bool(distinct) and not written)
    return (is_named or has_few_words) and _numeric_shares(numbers)[1] > 0.5


def _numeric_shares(cells: Sequence[str]) -> tuple[float, float]:
    """The shares of a column's cells that are numbers, and that could be counts."""
    sample = [cell for cell in cells if cell != "-"]
    numbers = [{0.0} if BOUND.fullmatch(cell) else readings(cell) for cell in sample]
    could_count = [any(n >= 0 and n.is_integer() for n in ways) for ways in numbers]
    # Three decimals throughout are a measurement, not thousands.
    if any(len(ways) == 1 and not min(ways).is_integer() for ways in numbers):
        could_count = [ok and len(ways) == 1 for ok, ways in zip(could_count, numbers, strict=True)]
    size = max(len(sample), 1)
    return sum(map(bool, numbers)) / size, sum(could_count) / size
