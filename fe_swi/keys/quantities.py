"""The quantities that keys in several parts of the package hold."""

import re

from fe_swi.errors import InputError
from fe_swi.formats.pss78 import ICE
from fe_swi.keys.entries import Entry
from fe_swi.keys.kinds import Number, Salinity
from fe_swi.keys.parts import Context, Kind

SALINITY = Salinity(
    "1",
    "[0, 1]",
    "Salinity is the mass fraction of sea water: 0 is fresh and 1 is the sea, not 35. "
    'With a unit, as in "35 PSU", it runs from [fluid] fresh_salinity to sea_salinity.',
)
LENGTH = Number("m", "[1e-9, 1e9]")

_DEGREES = re.compile(
    r"([-+]?(?:\d+\.?\d*|\.\d+))\s*(?:(?:[°º˚]|deg(?:rees?)?)?[\s_]*(c|celsius|℃|f|fahrenheit|℉|k|kelvin))?", re.I
)
#: In °C: the range of PSS-78, and the most to which it is carried on.
_COLDEST, _WARMEST, _HOTTEST = -2, 35, 60


class Temperature(Kind):
    """Of groundwater, in kelvin. It may be written in degrees Celsius or Fahrenheit."""

    def read(self, entry: Entry, label: str, context: Context) -> float:
        if not (found := _DEGREES.fullmatch(str(entry.value).strip().replace("−", "-"))):
            raise InputError(
                f'expected a temperature such as "10 degC", "50 degF" or "283 K", but found {entry.shown()}.'
            )
        number, place = float(found[1]), f"{entry.source}, {label}"
        scale = (found[2] or ("k" if number > _WARMEST else "c"))[0].lower()
        celsius = number - ICE if scale == "k" else (number - 32) / 1.8 if scale in "f℉" else number
        if not _COLDEST <= celsius <= _HOTTEST:
            raise InputError(
                f"found {entry.shown()}, which is {celsius:.4g} °C, but it must be from {_COLDEST} to {_HOTTEST} °C. "
                'Give the unit, as in "10 degC".'
            )
        if scale == "c" and not found[2]:
            context.notice(place, f'{number:g} is taken to be in degrees Celsius. Write "{number:g} degC".')
        if celsius > _WARMEST:
            context.notice(place, f"PSS-78 was measured up to {_WARMEST} °C, and is carried on beyond that.")
        return celsius + ICE
