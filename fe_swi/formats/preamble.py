"""What the lines above a table's header say about it: units, a time zone, and a code for no data."""

import re
from collections.abc import Iterator, Sequence

from fe_swi.formats.headings import plain_name
from fe_swi.formats.units import has_datum, is_unit
from fe_swi.formats.zones import ZONE

_UNIT_LINE = re.compile(r"units?(?: of \w+)?\s*[:=,;\t][\s,;]*(.+)", re.I)
_IN_UNIT = re.compile(r"\b(?:data|values|units|all \w+|\w+ are)(?: are)?(?: given)? in (.+)", re.I)
_ZONE_LINE = re.compile(r"(?:time ?zone|\btz|(?:time|utc|gmt) offset)(?: name)?\s*[:=,;\t][\s,;]*(.+)", re.I)
_ZONE_OF_TIMES = re.compile(rf"\b(?:times|dates|timestamps)(?: are)?(?: given)?(?: in| on)? ({ZONE})(?![\w:])", re.I)
_UNIVERSAL = re.compile(r"\b(?:UTC|GMT)(?: ?[+−-] ?\d\d?(?::?\d\d|\.\d+)?)?(?![a-z])")
_HAS_CLOCK = re.compile(r"(?<![\d+−-])\d\d?:\d\d")
_NO_DATA = re.compile(
    r"(?:no.?data|missing|null|fill)(?:[ _](?:data|values?|code))*\s*[:=,;\s]\s*(-?\d+(?:\.\d+)?)$", re.I
)
# In a sentence, these are more often something else.
_NO_UNIT = re.compile(r"[-\d]|in\b|[^msdh%‰]$")
_CHART_DATUM = re.compile(r"(?i:chart datum)|\bMLLW\b")


class Preamble:
    """The facts stated above a table whose columns have these `names`."""

    def __init__(self, lines: Sequence[str], names: Sequence[str]) -> None:
        self._lines = [text for line in lines if (text := line.replace('"', "").strip("# \t,;|")[:300])]
        #: The units that are stated for single columns, by their names.
        self.units = dict(self._parameters(names))
        #: The units that are stated for no column in particular.
        self.general: list[str] = []
        self._channels(names)
        self.zone = self._zone()
        self.no_data = [float(match[1]) for line in self._lines if (match := _NO_DATA.search(line))]
        #: The coordinate systems that are named by their codes.
        self.systems = [
            f"EPSG:{code}" for line in self._lines for code in re.findall(r"(?i)\bEPSG\W{0,3}(\d{4,6})", line)
        ]
        self.chart_datum = any(map(_CHART_DATUM.search, self._lines))

    def mentioned_units(self, name: str) -> list[str]:
        """The candidates for a column's unit: from remarks such as "Level in ft", and then the general ones."""
        word = name.replace("_", " ")
        remark = re.compile(rf"\b{re.escape(word)}s?\b[^:=(\[]*?(?: in |[:=(\[,])\s*([^()\[\]]+)", re.I)
        found = [match[1] for line in self._lines if len(word) > 1 and (match := remark.search(line))]
        return [unit for text in found if (unit := _leading_unit(text))] + self.general

    def _channels(self, names: Sequence[str]) -> None:
        """A logger names a channel, and gives its unit on one of the next lines."""
        channel = None
        for line in self._lines:
            if match := _UNIT_LINE.match(line):
                if channel:
                    self.units.setdefault(channel, match[1])
                else:
                    self.general.append(_leading_unit(match[1]) or match[1])
                channel = None
            elif (name := plain_name(re.split("[:=]", line)[-1])) in names:
                channel = name
            elif (match := _IN_UNIT.search(line)) and (unit := _leading_unit(match[1])):
                self.general.append(unit)

    def _parameters(self, names: Sequence[str]) -> Iterator[tuple[str, str]]:
        """The USGS heads a column with codes, which its legend follows with "Gage height, feet"."""
        for line in self._lines:
            match = re.fullmatch(r"((?:\d+\s+){1,3})(\D.*,.*?)(?: \(\w+\))?", line)
            if match and (name := "_".join(match[1].split())) in names:
                clauses = [clause.strip() for clause in match[2].split(",")[1:]]
                yield name, next((each for each in clauses if is_unit(each) or has_datum(each)), clauses[-1])

    def _zone(self) -> str:
        for line in self._lines:
            if match := _ZONE_LINE.search(line):
                offset = _UNIVERSAL.search(match[1])
                return offset[0] if offset else re.sub(r"^(?=\d)", "+", match[1].partition("(")[0].strip())
        # The zone of a line such as "retrieved 2024-03-14 10:00 UTC" is not that of the data.
        for line in (line for line in self._lines if not _HAS_CLOCK.search(line)):
            if match := _ZONE_OF_TIMES.search(line) or _UNIVERSAL.search(line):
                return match[match.lastindex or 0]
        return ""


def _leading_unit(text: str) -> str:
    """The longest run of words at the start of a text that is a unit, or ""."""
    words = re.split(r"[,;]", text)[0].strip(" .").split()[:6]
    runs = (" ".join(words[:count]) for count in range(len(words), 0, -1))
    return next((run for run in runs if (is_unit(run) or has_datum(run)) and not _NO_UNIT.match(run)), "")
