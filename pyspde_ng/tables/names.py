"""What a column's name says of its content. Used only where the cells leave a doubt."""

import re

_END = r"(?![^\W\d_])"
_AXES = {
    "lon": re.compile(rf"(?:geo|(?:\w+[ _.]))?(?:lon|long|lng|longitud[eo]?|l(?:ä|ae)nge){_END}"),
    "lat": re.compile(rf"(?:geo|(?:\w+[ _.]))?(?:lat|latitud[eo]?|breite){_END}"),
}
_DATE = re.compile(r"date|datum|fecha|time|datetime|timestamp")
_KEY = re.compile(r"(?:station|stn|site|gauge|wmo)s?[ _.]?(?:id|no|name|code)?|id|name|code")
_PERIOD = re.compile(r"year|month|day")
_RAIN = re.compile(rf"preci?p|rain|snow|pluie|lluvia|niederschlag|^(?:prcp|ppt|rr|rf){_END}")
LARGEST_DEGREES = {"lon": 360, "lat": 90}


def axis(name: str) -> str | None:
    """Gives "lon" or "lat" for a name such as `Longitude`, `lat_dd` or `station lat (°)`."""
    return next((key for key, pattern in _AXES.items() if pattern.match(name.lower())), None)


def is_date(name: str) -> bool:
    return bool(_DATE.fullmatch(name.lower()))


def is_station(name: str) -> bool:
    return bool(_KEY.fullmatch(name.lower()))


def is_key(name: str) -> bool:
    """Whether it is the usual name of a column that says where or when."""
    return is_station(name) or is_date(name) or bool(_PERIOD.fullmatch(name.lower()) or axis(name))


def is_flag(name: str) -> bool:
    return bool(re.search("flag|attribute|quality|qc|status", name.lower()))


def is_rain(name: str) -> bool:
    return bool(_RAIN.search(name.lower()))
