"""Free-format text, read line by line, as the inversion programs read it."""

import math
import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fe_swi.errors import InputError, log
from fe_swi.formats.limits import MAX_READINGS
from fe_swi.formats.text import quoted

_DECIMAL_COMMA = re.compile(r"(?:^|[\s;])[+-]?\d+,\d+(?:[eE][+-]?\d+)?(?:[\s;]|$)")
_TWO_FIELDS = re.compile(r"\d[\s;]+[+-]?\d")
_NUMERIC_LINE = re.compile(r"[\d\s,;.eE+-]+")


@dataclass(slots=True)
class Record:
    """A line that is not empty: the numbers that it starts with, and its whole text."""

    line: int
    text: str
    numbers: list[float]

    def says(self, *words: str) -> bool:
        """Whether this is a line of text with any of these lower-case words."""
        return not self.numbers and any(word in " ".join(self.text.lower().split()) for word in words)


class Document:
    """The text of an ERT file."""

    def __init__(self, source: str, text: str) -> None:
        self.source = source
        self.lines = text.replace("−", "-").split("\n")

    @cached_property
    def records(self) -> list[Record]:
        comma = "." if self._has_decimal_commas() else " "
        separators = str.maketrans({",": comma, ";": " ", '"': " ", "#": " #", "!": " !"})
        return [
            Record(number, line.strip(), _leading_numbers(fields))
            for number, line in enumerate(self.lines, 1)
            if (fields := line.translate(separators).split())
        ]

    def place(self, line: int) -> str:
        return f"{self.source}, line {line}"

    def find(self, pattern: re.Pattern[str], within: int) -> int | None:
        """The index of the first line that holds the pattern, among so many."""
        return next((index for index, line in enumerate(self.lines[:within]) if pattern.search(line[:2000])), None)

    def _has_decimal_commas(self) -> bool:
        """Commas separate values, unless blanks do that and no number has a point."""
        with_commas = [line for line in self.lines if "," in line and _NUMERIC_LINE.fullmatch(line)]
        return (
            any(_DECIMAL_COMMA.search(line) and _TWO_FIELDS.search(line) for line in with_commas)
            and not any(re.search(r",[\d+-]*,|,\s", line) for line in with_commas)
            and not any("." in line and _NUMERIC_LINE.fullmatch(line) for line in self.lines)
        )


def _leading_numbers(fields: list[str]) -> list[float]:
    numbers = []
    for field in fields:
        try:
            numbers.append(float(field.replace("_", "?").replace("d", "e").replace("D", "e")))  # Fortran's exponents
        except ValueError:
            break
    return numbers


def is_whole(value: float) -> bool:
    return math.isfinite(value) and value == int(value)


class Cursor:
    """Takes records in order, and words every failure with the file, the line and what was expected."""

    def __init__(self, document: Document, records: list[Record] | None = None) -> None:
        self.document = document
        self._records = document.records if records is None else records
        self._next = 0

    @property
    def line(self) -> int:
        """The number of the line last taken."""
        return self._records[self._next - 1].line if self._next else 1

    def peek(self) -> Record | None:
        return self._records[self._next] if self._next < len(self._records) else None

    def next_says(self, *words: str) -> bool:
        record = self.peek()
        return record is not None and record.says(*words)

    def next_width(self) -> int:
        """How many numbers the next line starts with."""
        record = self.peek()
        return len(record.numbers) if record else 0

    def take(self, what: str) -> Record:
        record = self.peek()
        if record is None:
            raise InputError(f"{self.document.source}: the file ends before {what}. It may have been cut short.")
        self._next += 1
        return record

    def take_text(self) -> list[Record]:
        """The lines of text up to the next number."""
        start = self._next
        while self.peek() and not self.next_width():
            self._next += 1
        return self._records[start : self._next]

    def numbers(self, what: str, width: int) -> list[float]:
        """The next line, which must start with so many finite numbers."""
        record = self.take(what)
        values = record.numbers[:width]
        if len(values) < width or not all(map(math.isfinite, values)):
            raise self.unexpected(record, what)
        return values

    def stream(self, what: str, count: int) -> np.ndarray:
        """So many finite numbers, on any number of lines, with captions between them."""
        values: list[float] = []
        while len(values) < count:
            self.take_text()
            values += self.numbers(what, max(self.next_width(), 1))
        if len(values) > count:
            raise self.error(f"expected {count} numbers for {what}, but found more.")
        return np.array(values)

    def choice(self, what: str, *allowed: int) -> int:
        value = self.numbers(what, 1)[0]
        if value not in allowed:
            raise self.error(f"{what} is {value:g}. It must be one of {', '.join(map(str, allowed))}.")
        return int(value)

    def count(self, what: str, least: int = 1) -> int:
        """A line that holds the number of `what`."""
        width = self.next_width()
        value = self.numbers(f"the number of {what}", 1)[0]
        if width > 2:
            raise self.error(f"expected the number of {what}, but found a row. Is the count above it too low?")
        if not is_whole(value) or not least <= value <= MAX_READINGS:
            raise self.error(f"the number of {what} is {value:g}. It must be from {least} to {MAX_READINGS:,}.")
        return int(value)

    def rows(self, what: str, count: int, width: int) -> list[Record]:
        """So many lines, each starting with at least `width` numbers."""
        rows = self._records[self._next : self._next + count]
        for index, row in enumerate(rows):
            if len(row.numbers) < width:
                raise self.unexpected(row, f"{width} numbers in row {index + 1} of the {count} {what}")
        if len(rows) < count:
            raise InputError(
                f"{self.document.place(self._records[-1].line)}: the file ends after {len(rows)} of its {count} "
                f"{what}. It may have been cut short; if not, correct the count."
            )
        self._next += count
        return rows

    def block(self, what: str, count: int, width: int) -> tuple[np.ndarray, list[str]]:
        """The (count, width) numbers of so many rows, and the place of each row."""
        rows = self.rows(what, count, width)
        return matrix(rows, width), self.places(rows)

    def refuse_more_rows(self, count: int) -> None:
        """Refuses a file whose readings go on beyond their stated number."""
        if self.next_width() > 2:
            self.take("a row")
            raise self.error(f"the file states {count} readings, but has more. Correct the count.")

    def warn_of_rest(self) -> None:
        """Reports what follows the data, unless it is only the zeros that close a file."""
        unused = [record for record in self._records[self._next :] if any(record.numbers)]
        if unused:
            log.warning("%s: the file is not used from here on.", self.document.place(unused[0].line))

    def places(self, rows: list[Record]) -> list[str]:
        return [self.document.place(row.line) for row in rows]

    def error(self, cause: str) -> InputError:
        """A fault in the line last taken."""
        return InputError(f"{self.document.place(self.line)}: {cause}")

    def unexpected(self, record: Record, what: str) -> InputError:
        return InputError(f"{self.document.place(record.line)}: expected {what}, but found {quoted(record.text)}.")


def matrix(rows: list[Record], width: int) -> np.ndarray:
    """The first numbers of each row."""
    return np.array([row.numbers[:width] for row in rows], dtype=float).reshape(len(rows), width)
