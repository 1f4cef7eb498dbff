"""Columns of dates."""

import datetime
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

# English, German, French, Spanish, Italian, Portuguese and Dutch. Any start of a name, from
# three letters up, stands for it if it fits no other month.
_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février fevrier febrero febbraio fevereiro februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_NAME = r"[^\W\d_]{3,10}"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_CLOCK = (
    r"(?:(?:T|,? |:)(?P<h>\d\d?):(?P<min>[0-5]\d)(?::(?P<s>[0-5]\d(?:\.\d+)?))?"
    r" ?(?P<half>[AP]M)?(?P<zone>Z|UTC|GMT|[-+]\d\d:?\d\d)?)?"
)
_DAY = r"(?:st|nd|rd|th)?"
# In each, a, b and c are the three parts as they are written.
_FORMS = [
    re.compile(_WEEKDAY + form + _CLOCK, re.IGNORECASE)
    for form in (
        r"(?P<a>\d{4}|\d\d?)(?P<mark>[-/.])(?P<b>\d\d?)(?P=mark)(?P<c>\d{4}|\d\d?)",
        rf"(?P<a>\d{{4}}|\d\d?){_DAY}[-/. ]*(?P<b>{_NAME})[-/., ]*(?P<c>\d{{4}}|\d\d?)",
        rf"(?P<a>{_NAME})[-/. ]+(?P<b>\d\d?){_DAY}[-/, ]+(?P<c>\d{{4}}|\d\d)",
    )
]
_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_ORDERS = {"day, month, year": (2, 1, 0), "month, day, year": (2, 0, 1), "year first": (0, 1, 2)}


def is_date(cell: str) -> bool:
    return _match(cell) is not None


def _match(cell: str) -> re.Match[str] | None:
    match = next(filter(None, (form.fullmatch(cell) for form in _FORMS)), None)
    if match is None or any(p.isalpha() and p.lower() not in _MONTHS for p in _parts(match)):
        return None
    return match


def _parts(match: re.Match[str]) -> tuple[str, ...]:
    return match.group("a", "b", "c")


def with_format(cells: Sequence[str], date_format: str) -> pd.DatetimeIndex | None:
    """The dates, if all the cells are written in that format of `strptime`."""
    try:
        dates = pd.to_datetime(cells, format=date_format, utc="%z" in date_format)
    except ValueError:
        return None
    # strptime would take the station 199711 for 1 January 1997.
    if cells[0].isdigit() and set(map(len, cells)) != {len(dates[0].strftime(date_format))}:
        return None
    if "%y" in date_format:
        dates = dates.where(dates.year <= _latest_year(), dates - pd.DateOffset(years=100))
    return dates.as_unit("us")


def read(cells: Sequence[str]) -> tuple[pd.DatetimeIndex, str | None] | None:
    """The dates and what was guessed to read them, or None if the order stays open."""
    if _ISO.match(cells[0]) and (dates := _iso(cells)) is not None:
        return dates, None
    matches = []
    for cell in cells:
        if (match := _match(cell)) is None:
            return None
        matches.append(match)
    readings = {
        order: dates
        for order, places in _ORDERS.items()
        if (dates := _reading(matches, places)) is not None
    }
    day_first, month_first, year_first = (readings.get(order) for order in _ORDERS)
    guess = None
    if day_first is not None and month_first is not None and not day_first.equals(month_first):
        if matches[0]["mark"] != ".":
            return None
        month_first, guess = None, "day, month, year"
    dates = month_first if day_first is None else day_first
    if dates is None:
        dates = year_first
    elif (
        year_first is not None and not year_first.equals(dates) and _parts(matches[0])[1].isdigit()
    ):
        # 13/06/21 and 14/06/21 are a day apart in one order, and a year apart in the other.
        if _span(year_first) < _span(dates) and year_first.year.min() >= 1969:
            is_daily = 31 < year_first.nunique() > _span(year_first) / 2
            dates, guess = year_first, None if is_daily else "year first"
        elif _span(year_first) <= _span(dates):
            guess = guess or "year last"
    if dates is None:
        return None
    if max(map(len, filter(str.isdigit, _parts(matches[0])))) < 4 and dates.year.min() < 1969:
        guess = guess or "years in the 1900s"
    return dates, guess


def _span(dates: pd.DatetimeIndex) -> int:
    return (dates.max() - dates.min()).days


def _iso(cells: Sequence[str]) -> pd.DatetimeIndex | None:
    """The quick way for the commonest form."""
    joined = "".join(cells)
    if min(map(len, cells)) < 8 or joined.count("-") < 2 * len(cells):
        return None
    zoned = "Z" in joined or "+" in joined or joined.count("-") > 2 * len(cells)
    try:
        return pd.to_datetime(cells, format="ISO8601", utc=zoned, cache=False).as_unit("us")
    except ValueError:
        return None


def _latest_year() -> int:
    return datetime.date.today().year + 1


def _reading(matches: list[re.Match[str]], places: tuple[int, int, int]) -> pd.DatetimeIndex | None:
    """The dates with the year, month and day at these places, if all of them exist."""
    latest, days = _latest_year(), {}
    written = list(map(_parts, matches))
    for parts in set(written):
        year, month, day = (parts[k] for k in places)
        if not (year.isdigit() and day.isdigit()) or len(year) == 1 or len(day) > 2:
            return None
        full = int(year) if len(year) == 4 else latest - (latest - int(year)) % 100
        try:
            days[parts] = datetime.date(full, _MONTHS.get(month.lower()) or int(month), int(day))
        except ValueError:
            return None
    # 1.2.10 is a version or a section, not a date.
    if any(m.groupdict().get("mark") == "." and len("".join(_parts(m))) < 5 for m in matches):
        return None
    if any(int(match["h"] or 0) > 24 for match in matches):
        return None
    clock = np.round([1e6 * _seconds(match) for match in matches]).astype("timedelta64[us]")
    dates = pd.DatetimeIndex(np.array([days[parts] for parts in written], "datetime64[D]") + clock)
    return dates.tz_localize("UTC") if any(match["zone"] for match in matches) else dates


def _seconds(match: re.Match[str]) -> float:
    """Since midnight, in UTC if there is a zone. 24:00 is the end of the day."""
    if match["h"] is None:
        return 0
    hour = int(match["h"])
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].upper() == "PM")
    minutes = 60 * hour + int(match["min"])
    if (zone := match["zone"]) and zone[0] in "+-":
        minutes -= int(zone[0] + "1") * (60 * int(zone[1:3]) + int(zone[-2:]))
    return 60 * minutes + float(match["s"] or 0)
