"""Which columns of a table were put to use, and the warnings that name the others."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from fe_swi.formats.headings import AXES, parse_heading
from fe_swi.formats.numerals import MISSING, is_numeral
from fe_swi.formats.text import listed, quoted, suggestion

#: Numbers under these headings say when, where or how well a value was measured.
_ABOUT_A_VALUE = re.compile(
    r"dat[eu]|time|stamp|epoch|unix|clock|zone|offset|elev|depth|screen|err|flag|qual|"
    r"(?:^|_)(?:t|dt|tm|tz|utc|gmt|years?|yr|yy+|months?|mo|mm|days?|dd|doy|hours?|hr|hh|hhmm|min|minute|sec|ss|ms|when"
    rf"|top|bottom|height|rl|lat\w*|lon\w*|id|no|nr|number|label|code|cd|{'|'.join(sum(AXES.values(), ()))})(?:$|[_.])"
)
_CELLS_JUDGED = 50


@dataclass
class Usage:
    """What the readers of one table did with its columns, which are given by their positions."""

    read: set[int] = field(default_factory=set)
    #: For columns that were set aside: the sentence that their warning is to add.
    reasons: dict[int, str] = field(default_factory=dict)
    #: The names that were looked for and not found.
    sought: dict[str, None] = field(default_factory=dict)
    #: Whether the user picked a column of values by name, so that the other values are no loss.
    chosen: bool = False

    def messages(self, header: Sequence[str], columns: Sequence[Sequence[str]], only_set_aside: bool) -> list[str]:
        """Sentences that name the columns which hold something and were not read."""
        groups: dict[str, list[str]] = {}
        for index, (heading, cells) in enumerate(zip(header, columns, strict=False)):
            if index in self.read or not heading or not any(map(str.strip, cells)):
                continue
            name = parse_heading(heading).name
            if index in self.reasons:
                groups.setdefault(f" {self.reasons[index]}", []).append(heading)
            elif not only_set_aside and not (self.chosen and holds_values(name, cells)):
                groups.setdefault(suggestion(name, list(self.sought)), []).append(heading)
        return [
            f"the column{'s' * (len(names) > 1)} {listed(names, quoted)} "
            f"{'are' if len(names) > 1 else 'is'} not used.{hint}"
            for hint, names in groups.items()
        ]


def holds_values(name: str, cells: Sequence[str]) -> bool:
    """Whether a column holds numbers that are not times, positions, labels or errors."""
    filled = [cell for cell in map(str.strip, cells[:_CELLS_JUDGED]) if cell.lower() not in MISSING]
    return not _ABOUT_A_VALUE.search(name) and all(map(is_numeral, filled))
