"""What the heading of a column says: a name, and perhaps a unit, a time zone or the form of its dates."""

import re
from functools import lru_cache
from typing import NamedTuple

from fe_swi.formats.units import compare_units, has_datum, is_unit
from fe_swi.formats.zones import ZONE, is_zone

#: The names of each coordinate, in order of preference.
AXES = {
    "x": tuple("x easting eastings east utm_x utmx x_utm utm_e utm_easting x_coord x_coordinate".split()),  # noqa: SIM905
    "y": tuple("y northing northings north utm_y utmy y_utm utm_n utm_northing y_coord y_coordinate".split()),  # noqa: SIM905
    "z": ("z", "elevation", "elev", "elev.", "altitude", "alt", "z_coord", "z_coordinate"),
}
LONGITUDE, LATITUDE = ("longitude", "lon", "long", "lng"), ("latitude", "lat")
TIME = ("time", "date", "datetime", "date_time", "timestamp")

_TYPOGRAPHY = str.maketrans("（）［］", "()[]", "\u200b")
_SERIAL_NUMBER = re.compile(r"\s*\((?:LGR S/N|SEN S/N|LBL)[^()]*\)|(?<=[\])])\s*\(\d{4,}\)")
_BRACKETS = re.compile(r"(.+?)\s*(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\))")
_JOINT = re.compile(r"\s*[,/]\s*| in ")
_WORD_JOINT = re.compile(r"[_ ]")
_SUFFIX = re.compile(r"m|cm|mm|ft|feet|met(?:er|re)s|s|h|d|days?|years?|ohm|ohmm|psu|ppt|ppm|gpm|mgd|k?hz|%", re.I)
_RATIO = re.compile(r"(m[3³]|mm[3³]|[mk]?l|[muµk]?g|[uµmd]s|[mc]?m|ft)(?:_per_|[_/])([a-z]+[3³]?)", re.I)
_ZONE_SUFFIX = re.compile(
    rf"(.*(?:date|time|stamp|dt|datum|zeit)\w*?)(?:\s*[,_/]\s*|\s+in\s+|\s+)({ZONE}|(?-i:(?<=[a-z] )[A-Z]{{2,3}}T))",
    re.I,
)
_DATE_FORM = re.compile(
    r"(?:(?:yyyy|yy|mmm|mm|mi|dd|hh|ssf|ss)[-/.: T]*){2,}|yyyy|[dmy]([-/.])[dmy]\1(?:[dmy]|yy+)", re.I
)


class Heading(NamedTuple):
    """A parsed heading. `name` is like "sea_level". `units` holds more than one only if they disagree."""

    name: str
    units: tuple[str, ...] = ()
    zone: str = ""
    date_form: str = ""


def is_date_form(text: str) -> bool:
    """Whether the text shows how dates or times are written, as dd/mm/yyyy does."""
    return _DATE_FORM.fullmatch(text) is not None


def plain_name(text: str) -> str:
    return re.sub(r"[\s_-]+", "_", text.lower()).strip("_:*")


@lru_cache(maxsize=4096)
def parse_heading(text: str) -> Heading:
    name = _SERIAL_NUMBER.sub("", " ".join(text.translate(_TYPOGRAPHY).split())[:200])
    notes: list[str] = []
    while match := _BRACKETS.fullmatch(name):
        name = match[1]
        notes.insert(0, (match[2] or match[3] or "").strip())
    if match := _ZONE_SUFFIX.fullmatch(name):
        name, notes = match[1], [match[2], *notes]
    zone = next(filter(is_zone, notes), "")
    date_form = next(filter(is_date_form, notes), "")
    units = [note for note in notes if note and not is_zone(note) and not is_date_form(note)]
    # Beside a unit, other brackets are remarks, as in "Level (verified) (m)".
    if any(map(is_unit, units)):
        units = [unit for unit in units if is_unit(unit) or has_datum(unit)]
    bare, suffix = _split_unit(name)
    # The h of "k_h (m/day)" is no unit, but the ft of "head_ft (m)" is one.
    if suffix and (not units or compare_units(suffix, units[0]) != "unlike"):
        name, units = bare, [suffix, *units]
    distinct = [unit for unit in units[1:] if compare_units(unit, units[0]) != "same"]
    return Heading(plain_name(name), (*units[:1], *distinct), zone, date_form)


def _split_unit(name: str) -> tuple[str, str]:
    """The name, and the unit that ends it without brackets, if one does."""
    for joint in _WORD_JOINT.finditer(name, 1):
        bare, rest = name[: joint.start()], name[joint.end() :]
        ratio = _RATIO.fullmatch(rest)
        unit = f"{ratio[1]}/{ratio[2]}" if ratio else rest.replace("_", " ")
        if (ratio or has_datum(unit)) and is_unit(unit) and not _JOINT.search(bare + " "):
            return bare, unit
    if (mark := _JOINT.search(name, 1)) and is_unit(name[mark.end() :]):
        return name[: mark.start()], name[mark.end() :]
    bare, _, rest = name.replace("_", " ").rpartition(" ")
    return (bare, rest) if bare and _SUFFIX.fullmatch(rest) else (name, "")
