"""The bundled series, with their credits."""

from importlib import resources
from typing import NamedTuple

import pandas as pd

from countinar.core._arguments import check_choice


class _Entry(NamedTuple):
    description: str
    credit: str


_ENTRIES = {
    "earthquakes": _Entry(
        "Earthquakes of magnitude 7 or more worldwide, yearly, 1900 to 2006.",
        "US Geological Survey (USGS).",
    ),
    "strikes": _Entry(
        "Contract strikes beginning in US manufacturing, monthly, January 1968 to December 1976. "
        "The covariate 'output' is the departure of production from its trend.",
        "Kennan (1985), Journal of Econometrics 28, 5-28; as in the R package Ecdat (StrikeNb).",
    ),
    "coal_disasters": _Entry(
        "Coal mine explosions with ten or more deaths, yearly, 1851 to 1962. The first and the "
        "last year are partial.",
        "Jarrett (1979), Biometrika 66, 191-193; from the dates in the R package boot (coal).",
    ),
}


def names() -> list[str]:
    """The names that `load` accepts.

    Examples
    --------
    >>> import countinar as ci
    >>> sorted(ci.datasets.names())
    ['coal_disasters', 'earthquakes', 'strikes']
    """
    return list(_ENTRIES)


def load(name: str) -> pd.Series:
    """Load a bundled series of counts.

    Parameters
    ----------
    name : {"earthquakes", "strikes", "coal_disasters"}

    Returns
    -------
    pandas.Series
        The counts, named `name`. Yearly series are indexed by the year as an integer, and
        "strikes" by monthly periods.

    Examples
    --------
    >>> import countinar as ci
    >>> x = ci.datasets.load("earthquakes")
    >>> len(x), int(x[1900])
    (107, 13)
    """
    return _read(name)["count"].rename(name)


def covariates(name: str) -> pd.DataFrame:
    """Load the covariates of a bundled series.

    Parameters
    ----------
    name : {"earthquakes", "strikes", "coal_disasters"}

    Returns
    -------
    pandas.DataFrame
        Indexed like ``load(name)``. "strikes" has the column ``output``; the others have none.

    Examples
    --------
    >>> import countinar as ci
    >>> list(ci.datasets.covariates("strikes"))
    ['output']
    """
    return _read(name).drop(columns="count")


def describe(name: str) -> str:
    """What the bundled series `name` counts, and over which period.

    Parameters
    ----------
    name : str
        One of `names()`.

    Returns
    -------
    str

    Examples
    --------
    >>> import countinar as ci
    >>> print(ci.datasets.describe("strikes"))  # doctest: +ELLIPSIS
    Contract strikes beginning in US manufacturing, mo...
    """
    return _ENTRIES[check_choice(name, "name", _ENTRIES)].description


def credit(name: str) -> str:
    """The source to cite for the bundled series `name`.

    Parameters
    ----------
    name : str
        One of `names()`.

    Returns
    -------
    str

    Examples
    --------
    >>> import countinar as ci
    >>> ci.datasets.credit("strikes")[:13]
    'Kennan (1985)'
    """
    return _ENTRIES[check_choice(name, "name", _ENTRIES)].credit


def _read(name: str) -> pd.DataFrame:
    source = resources.files("countinar.datasets") / f"{check_choice(name, 'name', _ENTRIES)}.csv"
    with source.open("rb") as stream:
        frame = pd.read_csv(stream, index_col=0)
    if frame.index.name == "month":
        frame.index = pd.PeriodIndex(frame.index, freq="M")
    return frame
