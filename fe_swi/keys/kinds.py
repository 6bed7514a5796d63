"""The kinds of value that are written in the case file itself."""

import re
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from pathlib import Path
from typing import Any

import numpy as np

from fe_swi.errors import InputError
from fe_swi.formats.dates import date_order, is_date, parse_start, seconds_since
from fe_swi.formats.text import suggestion
from fe_swi.formats.units import is_salt_content, quantity, unit_of
from fe_swi.keys.entries import Entry
from fe_swi.keys.files import locate
from fe_swi.keys.parts import Context, Kind


@dataclass(frozen=True)
class Number(Kind):
    """A quantity in `unit`, within an interval such as "(0, 1]". `hint` is the likely fix for one outside it."""

    unit: str
    interval: str
    hint: str = ""

    def read(self, entry: Entry, label: str, context: Context) -> float:
        if isinstance(entry.value, bool) or not isinstance(entry.value, int | float | str):
            raise InputError(f"expected one number, but found {entry.shown()}.")
        value = quantity(entry.value, self.unit)
        if is_salt_content(unit_of(entry.value)):
            value = float(self.of_salt(value, context))
        if self.outside(value):
            raise InputError(f"found {entry.shown()}, but {self.rule()}")
        return value

    def of_salt(self, values: Any, context: Context) -> Any:
        """The quantity, from values that were written in a unit such as g/kg."""
        return values

    def outside(self, values: Any) -> Any:
        low, high = map(float, self.interval[1:-1].split(","))
        above = np.greater if self.interval[0] == "(" else np.greater_equal
        below = np.less if self.interval[-1] == ")" else np.less_equal
        return ~(above(values, low) & below(values, high))

    def rule(self) -> str:
        low, high = self.interval[1:-1].split(", ")
        lower = f"above {low}" if self.interval[0] == "(" else f"at least {low}"
        upper = f"below {high}" if self.interval[-1] == ")" else f"at most {high}"
        unit = "" if self.unit == "1" else f" {self.unit}"
        return f"it must be {lower} and {upper}{unit}. {self.hint}".strip()


class Angle(Number):
    """In degrees. A slope in per cent is refused, since it is no angle."""

    def read(self, entry: Entry, label: str, context: Context) -> float:
        if isinstance(entry.value, str):
            if not (found := re.fullmatch(r"\s*([-+]?\d+\.?\d*)\s*(°|deg|degrees?)?\s*", entry.value)):
                raise InputError(f"expected an angle in degrees, such as 20, but found {entry.shown()}.")
            entry = replace(entry, value=float(found[1]))
        return super().read(entry, label, context)


@dataclass(frozen=True)
class Salinity(Number):
    """A share of sea water, which may be written in PSU or g/kg. A `difference` is one between two salinities."""

    difference: bool = False

    def of_salt(self, values: Any, context: Context) -> Any:
        fresh, sea = context.salt
        if sea <= fresh:
            raise InputError("to convert this, [fluid] sea_salinity must be above fresh_salinity.")
        # Without the rounding, "35 PSU" might come out a little saltier than the sea.
        return np.round((values - (0.0 if self.difference else fresh)) / (sea - fresh), 14)


@dataclass(frozen=True)
class Moment(Number):
    """A time in seconds from the case's beginning, which may be written as a date."""

    def read(self, entry: Entry, label: str, context: Context) -> float:
        if not (text := date_text(entry)):
            if doubt := context.calendar.doubt_digits(str(entry.value)):
                context.notice(f"{entry.source}, {label}", doubt)
            return super().read(entry, label, context)
        start = context.calendar.start
        if start is None:
            raise InputError(f"{entry.shown()} is a date. Give [time] a start date, or write an elapsed time.")
        value = seconds_since(start, text, date_order([text], context.calendar.order))
        if self.outside(value):
            raise InputError(f"{entry.shown()} must come after the start, {start:%Y-%m-%d %H:%M}.")
        return value


class Instant(Moment):
    """A single time. It warns of a bare number within the first step, which may not be meant as seconds."""

    def read(self, entry: Entry, label: str, context: Context) -> float:
        value = super().read(entry, label, context)
        if not date_text(entry) and not unit_of(entry.value) and (doubt := context.calendar.doubt_seconds(value)):
            context.notice(f"{entry.source}, {label}", doubt)
        return value


def date_text(entry: Entry) -> str:
    """The date that an entry holds, or ""."""
    text = entry.value.isoformat() if isinstance(entry.value, date) else entry.value
    return text if isinstance(text, str) and is_date(text) else ""


class Date(Kind):
    """A calendar date, with or without a time of day."""

    def read(self, entry: Entry, label: str, context: Context) -> datetime:
        try:
            return parse_start(entry.value)
        except ValueError:
            raise InputError(f"{entry.shown()} is not a date like 2024-03-31 or 2024-03-31 14:30:00.") from None


@dataclass(frozen=True)
class Integer(Kind):
    low: int
    high: int

    def read(self, entry: Entry, label: str, context: Context) -> int:
        value = entry.value
        if isinstance(value, bool) or not isinstance(value, int | float) or not self.low <= value <= self.high:
            raise InputError(f"expected a whole number from {self.low} to {self.high}, but found {entry.shown()}.")
        if value != int(value):
            raise InputError(f"expected a whole number, but found {entry.shown()}.")
        return int(value)


class Flag(Kind):
    def read(self, entry: Entry, label: str, context: Context) -> bool:
        if not isinstance(entry.value, bool):
            raise InputError(f"expected true or false, in lower case and without quotes, but found {entry.shown()}.")
        return entry.value


class Text(Kind):
    def read(self, entry: Entry, label: str, context: Context) -> str:
        if not isinstance(entry.value, str):
            raise InputError(f"expected text in quotes, but found {entry.shown()}.")
        return entry.value


class Name(Text):
    """Text that is not empty."""

    def read(self, entry: Entry, label: str, context: Context) -> str:
        if name := super().read(entry, label, context).strip():
            return name
        raise InputError("the name is empty.")


@dataclass(frozen=True)
class Choice(Kind):
    """One of the `words`, separated by spaces. `fault` says what any other word is."""

    words: str
    fault: str = "is not one of the choices"

    def read(self, entry: Entry, label: str, context: Context) -> str:
        word, words = str(entry.plain()).strip().lower(), self.words.split()
        if word not in words:
            raise InputError(f"{entry.shown()} {self.fault}. Choose from: {', '.join(words)}.{suggestion(word, words)}")
        return word


@dataclass(frozen=True)
class NumberOr(Kind):
    """A number, or a word that is read as `meaning`."""

    word: str
    number: Number
    meaning: str | None = None

    def read(self, entry: Entry, label: str, context: Context) -> float | str | None:
        if not (isinstance(entry.value, str) and entry.value.strip().isalpha()):
            return self.number.read(entry, label, context)
        if entry.value.strip().lower() != self.word:
            raise InputError(f'expected a number or "{self.word}", but found {entry.shown()}.')
        return self.meaning


class File(Kind):
    """A path, relative to the file that names it."""

    def read(self, entry: Entry, label: str, context: Context) -> Path:
        return locate(entry)


class Nested(Kind):
    """Another case: its path, or its tables."""

    def read(self, entry: Entry, label: str, context: Context) -> Any:
        return context.load_nested(entry)


@dataclass(frozen=True)
class Many(Kind):
    """A list of any length. One value stands for a list of one."""

    item: Kind

    def read(self, entry: Entry, label: str, context: Context) -> tuple[Any, ...]:
        items = entry.value if isinstance(entry.value, list) else [entry]
        return tuple(self.item.read(item, label, context) for item in items)


@dataclass(frozen=True)
class ManyOr(Kind):
    """A list, or one word in its place."""

    word: str
    many: Many

    def read(self, entry: Entry, label: str, context: Context) -> tuple[Any, ...] | str:
        items = entry.value if isinstance(entry.value, list) else [entry]
        if [str(item.plain()).strip().lower() for item in items] == [self.word]:
            return self.word
        return self.many.read(entry, label, context)


@dataclass(frozen=True)
class Vector(Kind):
    """A list with one value for each of the `names`, such as "x, y". A section may have other names."""

    item: Kind
    names: str
    in_section: tuple[str, ...] = field(default=())

    def read(self, entry: Entry, label: str, context: Context) -> tuple[Any, ...]:
        forms = self.in_section if context.section and self.in_section else (self.names,)
        count = len(entry.value) if isinstance(entry.value, list) else 0
        if all(count != form.count(",") + 1 for form in forms):
            hint = ""
            if self.in_section and context.section:
                hint = " The mesh is a vertical section."
            if count > self.names.count(",") + 1 and any(isinstance(item.value, int) for item in entry.value):
                hint += " If a comma is a decimal mark, write a point."
            raise InputError(f"expected [{forms[0]}], but found {entry.shown()}.{hint}")
        return tuple(self.item.read(item, label, context) for item in entry.value)


class Interval(Vector):
    """Two values, the lower one first."""

    def read(self, entry: Entry, label: str, context: Context) -> tuple[float, float]:
        low, high = super().read(entry, label, context)
        if low >= high:
            hint = " z points up: depths below z = 0 are negative." if "top" in self.names else ""
            raise InputError(f"expected [{self.names}] with the lower value first, but found {entry.shown()}.{hint}")
        return low, high


class Position(Vector):
    """(x, y) in plan. In a section y is 0, and along a line a position on the map becomes its chainage."""

    def read(self, entry: Entry, label: str, context: Context) -> tuple[float, float]:
        values = super().read(entry, label, context)
        if context.section and len(values) == 2:
            values = (*context.files.frame.onto_section(np.array([values]), lambda _: f"{entry.source}, {label}")[0],)
        return float(values[0]), 0.0 if context.section else values[1]


class Components(Vector):
    """(x, y, z), from one value or three. A section may give x and z alone."""

    def read(self, entry: Entry, label: str, context: Context) -> tuple[Any, ...]:
        if not isinstance(entry.value, list):
            return (self.item.read(entry, label, context),) * 3
        values = super().read(entry, label, context)
        return values if len(values) == 3 else (values[0], *values)
