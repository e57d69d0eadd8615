"""How a series' file writes its times, which the few rows of a later file cannot show."""

from collections.abc import Mapping
from typing import NamedTuple

from countinar.core._types import Ints
from countinar.io.dates._yearless import Parts


class DateConventions(NamedTuple):
    """What reading a file has settled. None where it did not come up, or was not certain."""

    #: The names of the columns of times, by role.
    names: Mapping[str, str] | None = None
    date_order: str | None = None
    #: What "2011/12" is: a month, a week, a season and so on.
    kind: str | None = None
    #: The kind and the number of the part that begins a season or a fiscal year.
    season_start: tuple[str, int] | None = None
    #: Times without a year as they were written, and their ordinals.
    yearless: tuple[Parts, Ints] | None = None


NO_CONVENTIONS = DateConventions()
