"""What the name of a column says about it."""

import re

from countinar.io.text._strings import fold

_WORDS = {
    "count": "count counts",
    "amount": "cases value values sales demand events deaths anzahl falle faelle casos",
    "year": "year years yr fy yyyy jahr annee ano anno jaar rok \u0433\u043e\u0434 \u5e74",
    "quarter": "quarter qtr quartal trimestre kwartaal",
    "month": "month mon mm monat mois mes mese maand \u6708",
    "week": "week wk woche kw kalenderwoche meldewoche semaine semana settimana yearweek",
    "period": "period periode periodo",
    "day": "day dd tag jour dia giorno dag \u65e5",
    "hour": "hour hr stunde heure hora",
    "date": "date dates datum fecha datetime timestamp ds",
    "time": "t time zeit step",
    "row": "index idx row rows rowid rownames id no nr obs observation # unnamed:",
    "total": "total totals subtotal sum all average mean summe gesamt insgesamt totaal totale",
}
_ROLES = {word: role for role, words in _WORDS.items() for word in words.split()}
# Words that leave the meaning of a name as it is: "ISO week", "row number", "year of onset".
_QUALIFIERS = re.compile(
    r"\b(?:iso|epi|mmwr|cdc|epidemiolog\w+|current|calendar|fiscal|financial|report(?:ing)?|onset"
    r"|grand|number|num|of|the|\d+)\b"
    r"|^(?:iso|epi|mmwr|cdc|melde)(?=year|week|wk|jahr)|\(.*\)|\[.*\]"
)
# Words that may stand anywhere in a name: "new_cases", "area code", "deaths per 100k".
_HINTS = {
    "counts": f"{_WORDS['count']} {_WORDS['amount']} n case death admissions visits calls claims "
    "orders units quantity qty sold incidents accidents crashes births infections notifications "
    "tests patients arrivals freq frequency cas deces casi decessi gevallen aantal menge muertes "
    "defunciones obitos ventas ventes cantidad nombre todesfalle",
    "identifier": "id code codes key zip zipcode postcode plz fips uid sku ean upc ags kennziffer "
    "codigo codice nbr nr store item product article artikel region area district county state "
    "ward site station branch shop series unit",
    "population": "population pop people inhabitants einwohner bevolkerung poblacion habitants "
    "denominator age",
    "covariate": "lat latitude lon long lng longitude temp temperature price promo promotion "
    "onpromotion discount holiday flag weekday version",
    "rate": "per rate rates ratio incidence inzidenz percent pct share avg average mean smoothed "
    "taux tasa tasso pro 100k",
}
_LONGEST_NAME = 60
COUNT_ROLES = ("count", "amount")
PARTS = ("month", "week", "quarter", "period", "day")
CALENDAR = ("date", "time", "year", "hour", *PARTS)


def words_of(name: str) -> set[str]:
    """The words of a name, also where it is written "newCases" or "new_cases"."""
    return set(re.findall(r"\w+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))))


def hints_of(name: str) -> set[str]:
    """The keys of `_HINTS` that the words of a name suggest."""
    words = words_of(name)
    return {hint for hint, known in _HINTS.items() if not words.isdisjoint(known.split())}


def says_total(cell: str) -> bool:
    """Whether a cell labels a row of totals."""
    return cell[:1].isalpha() and (
        role_of(cell) == "total" or fold(cell).startswith(("total ", "total:"))
    )


def mentions_time(name: str) -> bool:
    """Whether a name has a word for a time in it, as "Week ending" has."""
    return any(_ROLES.get(w) in CALENDAR or w in ("season", "when") for w in words_of(name))


def role_of(name: str) -> str | None:
    """One of the keys of `_WORDS`, or None for a name that says nothing."""
    if len(name) > _LONGEST_NAME:
        return None
    words = _QUALIFIERS.sub(" ", re.sub(r"[-./]", " ", fold(name))).split()
    if len(words) == 1:
        return _ROLES.get(words[0]) or _ROLES.get(words[0].rstrip(":"))
    if words in (["year", "week"], ["year", "month"], ["week", "year"], ["month", "year"]):
        return "week" if "week" in words else "month"
    if len(words) == 2 and words[-1] in ("date", "id"):
        return _ROLES[words[-1]]
    return None
