"""Records whose columns no header names in the usual way: BODC's tide gauges, and Diver's and Solinst's own files."""

import re

from fe_swi.errors import InputError
from fe_swi.formats.layout import Layout, Row, refuse_long

_BODC_HEADER = re.compile(r"^ *Cycle +Date +Time +(\S.*)\n *Number .*\n", re.MULTILINE)
_DATA_SECTION = re.compile(r"^\[Data\][ \t]*\n[ \t]*\d+[ \t]*\n(?=[ \t]*\d)", re.MULTILINE | re.IGNORECASE)
_CHANNEL = re.compile(r"^\[Channel (\d+)[^\]]*\]([^\[]*)", re.MULTILINE | re.IGNORECASE)
_CHANNEL_UNIT = re.compile(
    r"^\s*(?:Unit\s*=|(?:Reference(?: level)?|Range)\s*=\s*[-\d.,]+) *([^\s\d.,].*)", re.M | re.I
)
_SEARCHED = 20_000


def logger_layout(text: str, source: str) -> Layout | None:
    """The table, if the text is in one of these formats."""
    if match := _BODC_HEADER.search(text, 0, _SEARCHED):
        # The network keeps metres and GMT. It flags a null value with N, an improbable one with M, and an
        # interpolated one with T.
        header = ["date", "time (GMT)", *(f"{name} [m]" for name in match[1].split())]
        rows = [
            (number, [cells[1], cells[2], *("" if cell[-1] in "MN" else cell.removesuffix("T") for cell in cells[3:])])
            for number, cells in _rows(text, match.end(), len(header) + 1, source)
        ]
        return Layout(header, rows, " ", text[: match.start()].split("\n"))
    if (match := _DATA_SECTION.search(text, 0, _SEARCHED)) and (channels := _channels(text[: match.start()])):
        header = ["date", "time", *channels]
        return Layout(header, _rows(text, match.end(), len(header), source), " ", text[: match.start()].split("\n"))
    return None


def _channels(settings: str) -> list[str]:
    """The channels' headings. Each is described twice, and the later description is that of the data."""
    headings = {}
    for number, lines in _CHANNEL.findall(settings):
        if name := re.search(r"Identification\s*=(.*)", lines):
            unit = _CHANNEL_UNIT.search(lines)
            bare = re.sub(r"^\d+:|\(.*", "", name[1].strip()).strip()
            headings[number] = f"{bare} [{unit[1].strip()}]" if unit else bare
    return list(headings.values())


def _rows(text: str, start: int, width: int, source: str) -> list[Row]:
    first = text.count("\n", 0, start) + 1
    refuse_long(text, first, source)
    lines = enumerate(text[start:].split("\n"), first)
    rows = [(number, line.split()) for number, line in lines if line.strip() and not line.startswith("END OF")]
    for number, cells in rows:
        if len(cells) != width:
            raise InputError(f"{source}, line {number}: the row has {len(cells)} cells, where {width} are due.")
    return rows
