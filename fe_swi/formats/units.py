"""Quantities with units. Inside the package everything is SI; this module converts on the way in."""

import itertools
import math
import re
import unicodedata
from functools import lru_cache
from typing import Literal, NamedTuple

from fe_swi.errors import InputError
from fe_swi.formats.text import quoted

DAY = 86400.0
YEAR = 365.25 * DAY
MONTH = YEAR / 12
FOOT = 0.3048


class _Unit(NamedTuple):
    size: float
    dimension: tuple[int, ...]  # powers of metre, kilogram, second and ampere


_DARCY = 9.869233e-13
_GALLON = 3.785411784e-3
_PREFIXES = {"n": 1e-9, "u": 1e-6, "m": 1e-3, "c": 1e-2, "d": 1e-1, "": 1.0, "k": 1e3}
_SIZES_BY_DIMENSION: dict[tuple[int, ...], dict[str, float]] = {
    (0, 0, 0, 0): {"1 - fraction": 1, "% percent": 0.01, "PSU ppt permil": 1e-3},
    (1, 0, 0, 0): {
        "m metre meter metres meters": 1,
        "mm millimetre millimeter millimetres millimeters": 1e-3,
        "cm centimetre centimeter centimetres centimeters": 1e-2,
        "dm": 0.1,
        "km": 1e3,
        "ft foot feet": FOOT,
        "in inch inches": FOOT / 12,
    },
    (2, 0, 0, 0): {"D darcy darcys darcies": _DARCY, "mD millidarcy": _DARCY / 1000, "acre": 43560 * FOOT**2},
    (3, 0, 0, 0): {
        "L l litre liter litres liters": 1e-3,
        "mL ml": 1e-6,
        "kL": 1,
        "ML Ml": 1e3,
        "GL MCM": 1e6,
        "gal gallon gallons": _GALLON,
        "Mgal": 1e6 * _GALLON,
    },
    (3, 0, -1, 0): {
        "gpm": _GALLON / 60,
        "gpd": _GALLON / DAY,
        "MGD": 1e6 * _GALLON / DAY,
        "MLD": 1e3 / DAY,
        "cfs": FOOT**3,
    },
    (0, 1, 0, 0): {"kg": 1, "g gram grams": 1e-3, "mg milligram milligrams": 1e-6, "ug": 1e-9},
    (-3, 1, 0, 0): {"ppm": 1e-3},  # of a solute in water, taken as mg/L
    (0, 0, 1, 0): {
        "s sec secs second seconds": 1,
        "ms": 1e-3,
        "min mins minute minutes": 60,
        "h hr hrs hour hours": 3600,
        "d day days": DAY,
        "week weeks": 7 * DAY,
        "month months mo mon mth": MONTH,
        "a y yr yrs year years": YEAR,
    },
    (0, 0, -1, 0): {"Hz": 1, "kHz": 1e3},
    (-1, 1, -2, 0): {"Pa": 1, "mPa": 1e-3, "kPa": 1e3},
    (-1, 1, -1, 0): {"cP": 1e-3},
    (0, 0, 0, 1): {f"{prefix}A": _PREFIXES[prefix] for prefix in ("u", "m", "")},
    (2, 1, -3, -1): {f"{prefix}V": _PREFIXES[prefix] for prefix in ("n", "u", "m", "")},
    (2, 1, -3, -2): {"ohm Ohm ohms": 1, "mohm mOhm": 1e-3, "kohm kOhm": 1e3, "Mohm MOhm": 1e6},
    (3, 1, -3, -2): {"ohmm Ohmm": 1, "ohmcm": 1e-2},
    (-2, -1, 3, 2): {f"{p}S {p}mho {p}mhos": _PREFIXES[p] for p in ("u", "m", "d", "")} | {"microsiemens": 1e-6},
}
_SYMBOLS = {
    symbol: _Unit(size, dimension)
    for dimension, sizes in _SIZES_BY_DIMENSION.items()
    for symbols, size in sizes.items()
    for symbol in symbols.split()
}
_SPELLINGS = str.maketrans({"μ": "u", "Ω": "ohm", "−": "-", "·": " ", "⋅": " ", "×": " ", "(": " ", ")": " "})
_LENGTH = r"(mm|cm|m|ft|feet|met(?:er|re)s?)[ _,.]*"
_ABOVE_DATUM = re.compile(
    _LENGTH
    + r"(?:\+ ?|a\.? ?|ü\.? ?|rel\.? )?(?:m?\.?s\.?l|o\.?d\.?n?|ahd|nap|taw|ngf|nh?n|s\.?n\.?m|s\.?l\.?m|rl|cd|lat"
    r"|mllw|(?:navd|ngvd|dvr|nzvd) ?\d*|above (?:mean )?(?:sea level|(?:ordnance |chart )?datum|[a-z]{2,4} ?\d*))\.?",
    re.IGNORECASE,
)
_BELOW_GROUND = re.compile(_LENGTH + r"(?:b\.?[gl]\.?[ls]\.?|bto?c|bmp|below .*)", re.IGNORECASE)
_PHRASES = [
    (re.compile(pattern), meaning)
    for pattern, meaning in (
        (r"(?i)\bcubic (\w+)", r"\g<1>3"),
        # To those who manage water, Mm³ is a million cubic metres, not a cubic megametre.
        (r"(?:\bMm|\bM m|\b[Hh]m|(?i:\b(?:million|mio\.?|10\^?6|1e6) ?m(?:et(?:er|re)s)?))(?:\^|\*\*)?3", "MCM"),
        (r"(?i)\b(?:thousand|1000|10\^?3) ?m\^?3", "ML"),
        (r"(?i)parts per thousand|‰|\bper mille?|practical salinity units?|\bpss(?:-?78)?", "PSU"),
        (r"(?i)\b(mm|cm|m|ft) ?H2O", r"\1"),
        (r"(?i),? ?(?:at|@) ?25 ?(?:°|deg(?:rees)?)? ?C(?:elsius)?$", ""),
        (r"(?i) as Cl$", ""),
        (r"(?i)\bper cent\b", "%"),
        (r"(?i) per ", "/"),
    )
]
_PER_MONTH = re.compile(r"/ ?(?:months?|mon?|mth)\b|\b(?:month|mon?|mth)\^?-1", re.IGNORECASE)
_SALT_CONTENT = re.compile(r"psu|ppt|permil|m?g ?(?:/ ?kg|kg\^?-1)", re.IGNORECASE)
_FACTOR = re.compile(r"[\s*.-]*(/?)\s*([A-Za-z]+|%|1)(?:(?:\^|\*\*)?([+-]?\d))?")
_NUMBER_AND_UNIT = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*(.*)", re.DOTALL)
_MOST_FACTORS = 5


def quantity(value: float | int | str, si_unit: str) -> float:
    """The value in `si_unit`. A bare number is SI already; a string such as "15 day" carries its unit.

    The message of an InputError gives the cause only: the caller knows the place.
    """
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise InputError(f"expected a number, or a number and its unit in quotes, but found {quoted(str(value))}.")
    try:
        result = _parse_quantity(value, si_unit) if isinstance(value, str) else float(value)
    except OverflowError:
        raise InputError("the number is too large.") from None
    if not math.isfinite(result):
        raise InputError(f"{quoted(str(value))} is not a finite number.")
    return result


def _parse_quantity(text: str, si_unit: str) -> float:
    match = _NUMBER_AND_UNIT.fullmatch(text.strip().replace("−", "-"))
    if not match:
        example = "0.3" if si_unit == "1" else f"2.5 {si_unit}"
        raise InputError(f"{quoted(text)} is not a number. Write it like '{example}'.")
    number, unit = match.groups()
    if re.match(r"[,.']?\d", unit) and not unit.startswith("1/"):
        raise InputError(f"{quoted(text)}: write the number with a decimal point and no thousands separator.")
    return float(number) * unit_size(unit, si_unit)


@lru_cache(maxsize=256)
def unit_size(unit: str, si_unit: str) -> float:
    """How many `si_unit` make one `unit`. Letter case matters only where it tells two units apart."""
    if not unit.strip():
        return 1.0
    if _BELOW_GROUND.fullmatch(unit.strip()):
        raise InputError(f"{quoted(unit)} is a depth. Give elevations, which point up from the datum of the layers.")
    if re.search(r"\bMM\^?3", _spelt_out(unit)):
        raise InputError(f"the unit {quoted(unit)} is ambiguous. Write a million cubic metres as Mm3.")
    wanted = _meanings(si_unit, any_case=False)[0].dimension
    for any_case in (False, True):
        sizes = {meaning.size for meaning in _meanings(unit, any_case) if meaning.dimension == wanted}
        if len(sizes) == 1:
            return sizes.pop()
        if sizes:
            raise InputError(f"the unit {quoted(unit)} is ambiguous. Write it in its proper letter case.")
    expected = "a plain number or a percentage" if si_unit == "1" else f"a unit that converts to {si_unit}"
    cause = "measures something else" if is_unit(unit) else "is unknown"
    raise InputError(f"the unit {quoted(unit)} {cause}. Use {expected}.")


def is_unit(text: str) -> bool:
    """Whether the text is a known unit of any dimension."""
    return bool(_meanings(text, any_case=True))


def converts(unit: str, si_unit: str) -> bool:
    """Whether the text is a known unit of the same dimension as `si_unit`."""
    return compare_units(unit, si_unit) != "unlike"


def compare_units(first: str, second: str) -> Literal["same", "alike", "unlike"]:
    """Whether two texts spell one unit, or two units of one dimension, or neither."""
    pairs = itertools.product(*(_meanings(text, False) or _meanings(text, True) for text in (first, second)))
    sizes = [(a.size, b.size) for a, b in pairs if a.dimension == b.dimension]
    if first == second or any(math.isclose(a, b) for a, b in sizes):
        return "same"
    return "alike" if sizes else "unlike"


def has_datum(unit: str) -> bool:
    """Whether the unit is a length from a datum or from the ground, such as m AOD, masl or m bgl."""
    return bool(_ABOVE_DATUM.fullmatch(unit) or _BELOW_GROUND.fullmatch(unit))


def depth_unit(unit: str) -> str:
    """The length in a unit of depth, such as the m of "m bgl"; or ""."""
    return found[1] if (found := _BELOW_GROUND.fullmatch(unit.strip())) else ""


def is_per_month(unit: str) -> bool:
    return _PER_MONTH.search(_spelt_out(unit)) is not None


def is_salt_content(unit: str) -> bool:
    """Whether the unit is one of salt by mass, such as g/kg or PSU, rather than a share of sea water."""
    return _SALT_CONTENT.fullmatch(_spelt_out(unit)) is not None


def number_of(value: float | str) -> float:
    """The number in a valid quantity such as "15 day", whatever its unit."""
    return float(value.replace("−", "-").strip().removesuffix(unit_of(value)) if isinstance(value, str) else value)


def unit_of(value: object) -> str:
    """The unit in a text such as "15 day", or ""."""
    match = _NUMBER_AND_UNIT.fullmatch(value.strip().replace("−", "-")) if isinstance(value, str) else None
    return match[2] if match else ""


@lru_cache(maxsize=256)
def _spelt_out(text: str) -> str:
    """The unit in the symbols of this module."""
    text = unicodedata.normalize("NFKC", text).translate(_SPELLINGS).strip()
    if match := _ABOVE_DATUM.fullmatch(text):
        return match[1]
    for phrase, meaning in _PHRASES:
        text = phrase.sub(meaning, text)
    return text.strip()


@lru_cache(maxsize=4096)
def _meanings(text: str, any_case: bool) -> list[_Unit]:
    """Every unit that the text can stand for. All that follows a slash divides."""
    rest = _spelt_out(text)
    if rest == "-":
        return [_SYMBOLS[rest]]
    choices: list[list[_Unit]] = []
    sign = 1
    while rest:
        match = _FACTOR.match(rest)
        if not match or len(choices) == _MOST_FACTORS:
            return []
        slash, symbol, exponent = match.groups()
        sign = -1 if slash else sign
        power = sign * int(exponent or 1)
        units = {u for name, u in _SYMBOLS.items() if name == symbol or (any_case and name.lower() == symbol.lower())}
        choices.append([_Unit(u.size**power, tuple(power * d for d in u.dimension)) for u in units])
        rest = rest[match.end() :]
    return [
        _Unit(math.prod(u.size for u in units), tuple(map(sum, zip(*(u.dimension for u in units), strict=True))))
        for units in itertools.product(*choices)
        if units
    ]
