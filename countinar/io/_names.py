"""What the name of a column says about it."""

import re

from countinar.io._text import fold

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
    r"\b(?:iso|epi|mmwr|calendar|fiscal|financial|report(?:ing)?|onset|grand|number|num|of|the|\d+)\b"
    r"|^(?:iso|epi|mmwr|melde)(?=year|week|jahr)|\(.*\)|\[.*\]"
)
_LONGEST_NAME = 60
PARTS = ("month", "week", "quarter", "period", "day")
CALENDAR = ("date", "time", "year", "hour", *PARTS)


def mentions_time(name: str) -> bool:
    """Whether a name has a word for a time in it, as "Week ending" has."""
    words = re.findall(r"\w+", fold(name))
    return any(_ROLES.get(word) in CALENDAR or word in ("season", "when") for word in words)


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
