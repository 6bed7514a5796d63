"""Time zones, as loggers and agencies name them."""

import re
from datetime import timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

_NAMES_BY_HOURS = {
    -10: "hst, hawaii standard time",
    -9: "akst, alaska standard time, alaskan standard time",
    -8: "pst, akdt, pacific standard time, alaska daylight time, alaskan daylight time",
    -7: "mst, pdt, mountain standard time, pacific daylight time",
    -6: "cst, mdt, central standard time, mountain daylight time",
    -5: "est, cdt, eastern standard time, central daylight time",
    -4: "ast, edt, atlantic standard time, eastern daylight time",
    -3: "adt, atlantic daylight time",
    0: "z, ut, utc, gmt, wet, greenwich mean time, coordinated universal time",
    1: "cet, mez, bst, west, central european time, british summer time",
    2: "cest, mesz, eet, sast, central european summer time",
    3: "eest",
    8: "awst, hkt, sgt",
    9: "jst, kst",
    9.5: "acst",
    10: "aest",
    10.5: "acdt",
    11: "aedt",
    12: "nzst",
    13: "nzdt",
}
_HOURS = {name: hours for hours, names in _NAMES_BY_HOURS.items() for name in names.split(", ")}
#: These stand for other zones too, in China, Arabia and Bangladesh.
SHARED_NAMES = frozenset({"cst", "ast", "bst"})
_OFFSET = r"(?:(?:utc|gmt) ?)?([+−-]) ?(\d\d?)(?::?(\d\d)(?::00)?|\.(\d+))?(?: ?h)?"
_REGION = (
    r"(?:africa|america|asia|atlantic|australia|etc|europe|indian|pacific)/[a-z_/+\d-]+"
    r"|us/(?:eastern|central|mountain|pacific|alaska|hawaii)"
)
_LOCAL = r"lst[/_]ldt|lst|ldt|ist|local(?: standard)?(?: time)?"
#: What is written as a zone, whether or not it tells the offset. Match it without regard to letter case.
ZONE = "|".join([re.sub(r"\((?!\?)", "(?:", _OFFSET), _REGION, _LOCAL, *sorted(_HOURS, key=len, reverse=True)])


def is_zone(text: str) -> bool:
    """Whether the text is written as a time zone."""
    return re.fullmatch(ZONE, text.strip(), re.IGNORECASE) is not None


@lru_cache(maxsize=256)
def time_zone(text: str) -> tzinfo | None:
    """The zone that a name such as EDT, GMT-08:00 or Europe/Rome stands for. None if it tells no offset."""
    name = " ".join(text.lower().split())
    if name in _HOURS:
        return timezone(timedelta(hours=_HOURS[name]))
    if match := re.fullmatch(_OFFSET, name):
        sign, hours, minutes, fraction = match.groups("0")
        offset = timedelta(hours=float(f"{hours}.{fraction}"), minutes=int(minutes))
        return timezone(offset if sign == "+" else -offset) if offset <= timedelta(hours=14) else None
    try:
        return ZoneInfo(text.strip()) if re.fullmatch(_REGION, name) else None
    except (KeyError, ValueError, OSError):
        return None
