"""Numbers as spreadsheets write them: either decimal mark, thousands separators, and words for a missing value."""

import re
from collections.abc import Iterable

from fe_swi.errors import InputError
from fe_swi.formats.text import quoted

MISSING = frozenset({"", "-", "–", "—", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none"})

_NUMERAL = re.compile(
    r"([+-]?(?:\d{1,3}(?:[ ']\d{3})+(?!\d)|\d|[.,]\d)(?:[.,]?\d)*\.?)([eE][+-]?\d+)?\s*(.*)", re.DOTALL
)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?:[.,' ]\d{2,3})*[.,' ]\d{3}")
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "’": "'", "\xa0": " ", "\u202f": " ", "\u2009": " "})


def _split(cell: str) -> tuple[str, str, str] | None:
    """The digits with their marks, the exponent, and what follows."""
    match = _NUMERAL.fullmatch(cell.translate(_TYPOGRAPHY).removeprefix("'"))
    return (match[1], match[2] or "", match[3]) if match else None


def is_numeral(cell: str) -> bool:
    """Whether the cell holds a number and nothing else."""
    parts = _split(cell)
    return parts is not None and not parts[2]


def unit_after(cell: str) -> str:
    """What follows the number at the start of a cell, or ""."""
    parts = _split(cell)
    return parts[2] if parts else ""


def reads_either_way(digits: str) -> bool:
    """Whether the only mark may be a decimal mark or a thousands separator, as in 1.234 and 1,234."""
    return _EITHER_WAY.fullmatch(digits) is not None


def _own_mark(digits: str) -> str:
    """The decimal mark that these digits prove, or "" if they prove none."""
    marks = [character for character in digits if character in ".,"]
    if not marks or reads_either_way(digits):
        return ""
    if marks.count(marks[-1]) == 1:
        return marks[-1]
    return ("," if marks[-1] == "." else ".") if _GROUPED.fullmatch(digits) else ""


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that the numbers among the cells prove to be in use."""
    numerals = (_split(cell) for cell in set(cells) if "." in cell or "," in cell)
    return {_own_mark(parts[0]) for parts in numerals if parts and not parts[2]} - {""}


def parse_numeral(cell: str, mark: str) -> tuple[float, str]:
    """The number at the start of a cell, and the text after it.

    `mark` is the decimal mark to assume where the cell proves none, or "" if that is unknown.
    """
    parts = _split(cell)
    if parts is None:
        raise InputError(f"{quoted(cell)} is not a number.")
    digits, exponent, rest = parts
    if reads_either_way(digits):
        mark = digits[-4] if exponent else mark
        if not mark:
            raise InputError(
                f"{quoted(cell)} may mean {digits[:-4]}.{digits[-3:]}0 or {digits[:-4]}{digits[-3:]}. "
                "Write it in one of those two ways."
            )
    else:
        mark = _own_mark(digits) or "."
    whole, _, fraction = digits.partition(mark)
    if _GROUPED.fullmatch(whole):
        whole = re.sub(r"[.,' ]", "", whole)
    try:
        return float(f"{whole}.{fraction}{exponent}"), rest
    except ValueError:
        raise InputError(f"{quoted(cell)} is not a number.") from None
