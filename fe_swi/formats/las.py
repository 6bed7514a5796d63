"""Borehole logs in the Log ASCII Standard, versions 1.2 and 2.0."""

import io
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fe_swi.errors import InputError
from fe_swi.formats.header import Row
from fe_swi.formats.layout import Layout, refuse_long
from fe_swi.formats.limits import MAX_TABLE_COLUMNS
from fe_swi.formats.tables import Table
from fe_swi.formats.text import listed, quoted, read_bytes, read_text, suggestion
from fe_swi.formats.units import converts, quantity

_START = re.compile(rb"(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?(?:[ \t]*(?:#[^\r\n]*)?[\r\n])*[ \t]*~[Vv]")
_DATA = re.compile(r"(?im)^[ \t]*~A.*\n?")
#: Units as logging programs spell them.
_UNITS = {
    r"f|ft|feet|foot": "ft",
    r"m|met(?:er|re)s?": "m",
    r"ohms?[-./ _*]?m(?:et(?:er|re)s?)?": "ohm m",
    r"(?:mmhos?|ms|mmo|mmh)/m": "mS/m",
}
_OF_THE_FLUID = re.compile(r"(?i)fluid|mud|water|^(?:f_?res|f_?cond?|fl?_?ec|rm|rmf|rw)\b")
_EAST = ("X", "XCOORD", "XWELL", "EAST", "EASTING", "UTME", "UTMX")
_NORTH = ("Y", "YCOORD", "YWELL", "NORTH", "NORTHING", "UTMN", "UTMY")
#: The elevations of the kelly bushing, the drill floor and the ground, by the words for them in LMF.
_REFERENCES = {"EKB": r"k\.?b|kelly", "EDF": r"d\.?f|drill|rotary", "EGL": r"g\.?[ls]|ground"}
_MOST_HEADER_LINES = 20_000


def is_las(path: Path) -> bool:
    return path.suffix.lower() == ".las" or _START.match(read_bytes(path)[:20_000].replace(b"\0", b"")) is not None


@dataclass(frozen=True)
class Las:
    """One curve of a log, as a table of `depth` and of the curve, with the items of the file's header."""

    table: Table
    curve: str
    items: dict[str, Any]

    @property
    def well(self) -> str:
        return str(self.items["WELL"].value).strip() if "WELL" in self.items else ""

    def position(self) -> tuple[float | None, float | None]:
        east, north = (
            next((self._length(name, "m") for name in x if name in self.items), None) for x in (_EAST, _NORTH)
        )
        return east, north

    def collar(self) -> float | None:
        """The elevation that depths are measured from, if the header leaves no doubt of it."""
        unit, items = self.table.unit("depth"), self.items
        measured_from = str(items["LMF"].value) if "LMF" in items else ""
        named = [name for name, words in _REFERENCES.items() if re.match(words, measured_from, re.IGNORECASE)]
        if name := next((name for name in ("EREF", "ELZ", *named) if name in items), None):
            return self._length(name, unit)
        if "EPD" in items and "APD" in items:
            return self._length("EPD", unit) + self._length("APD", unit)
        stated = {self._length(name, unit) for name in (*_REFERENCES, "ELEV", "EPD") if name in items}
        return stated.pop() if len(stated) == 1 and not measured_from and "APD" not in items else None

    def _length(self, name: str, default_unit: str) -> float:
        item = self.items[name]
        try:
            return quantity(f"{item.value} {_unit(item.unit) or default_unit}", "m")
        except InputError as error:
            raise InputError(f"{self.table.source}, {name} in its header: {error}") from None


def read_las(path: Path, curve: str | None = None) -> Las:
    """The named curve, or else the only one of the ground's conductivity or resistivity.

    lasio reads the header. It would deal the numbers of a ragged file into the wrong curves, so those are split here.
    """
    text, source = read_text(path) if read_bytes(path)[:4] != b"LASF" else "", str(path)
    if not (data := _DATA.search(text)):
        raise InputError(f"{source}: there is no section ~A of data. It is cut short, or is no log in LAS 1.2 or 2.0.")
    first_line = text.count("\n", 0, data.end()) + 1
    refuse_long(text, first_line, source)
    las = _header(text[: data.start()], source)
    curves = list(las.curves)
    if not 2 <= len(curves) <= MAX_TABLE_COLUMNS:
        raise InputError(f"{source}: its section ~C must list the depth and from 1 to {MAX_TABLE_COLUMNS:,} curves.")
    items = {x.mnemonic: x for x in (*las.params, *las.well, *las.version) if str(x.value).strip() not in ("", "nan")}
    null = _number(items, "NULL")
    items = {name: x for name, x in items.items() if x.value != null}
    depth_unit = _unit(curves[0].unit or (items["STRT"].unit if "STRT" in items else ""))
    if not converts(depth_unit, "m"):
        raise InputError(
            f"{source}: its first curve, {quoted(curves[0].mnemonic)}, is in {quoted(depth_unit)}. It must be a depth, "
            "with its unit, as in DEPT.M or DEPT.FT."
        )
    chosen = _choose(curves, curve, source)
    wrapped = "WRAP" in items and str(items["WRAP"].value).upper() == "YES"
    rows = [(n, [x[0], x[chosen]]) for n, x in _rows(text[data.end() :], first_line, len(curves), wrapped, source)]
    name, unit = re.sub(r"\W", "_", curves[chosen].mnemonic), _unit(curves[chosen].unit)
    table = Table(source, Layout([f"depth [{depth_unit}]", f"{name} [{unit}]" if unit else name], rows, " "))
    table.preamble.no_data.append(null)
    depths = table.written_numbers("depth")
    if abs((stop := _number(items, "STOP")) - depths[-1]) > 2 * np.ptp(depths[-2:]):
        table.warn("depth", f"it ends at {depths[-1]:g}, but STOP is {stop:g}. Is the file cut short?")
    return Las(table, name, items)


def _header(text: str, source: str) -> Any:
    import lasio

    if text.count("\n") > _MOST_HEADER_LINES or max(map(len, text.split("\n"))) > 2000:
        raise InputError(f"{source}: the header has over {_MOST_HEADER_LINES:,} lines, or one of over 2,000 letters.")
    try:
        return lasio.read(io.StringIO(text), ignore_data=True)  # it would take a bare text for a path or an address
    except Exception as error:  # it raises whatever its parsing met
        raise InputError(f"{source}: the header of this log is damaged: {quoted(str(error))}.") from None


def _number(items: dict[str, Any], name: str) -> float:
    value = items[name].value if name in items else ""
    return np.nan if isinstance(value, str) else float(value)


def _unit(written: str) -> str:
    written = written.strip().strip("[]()")
    return next((unit for form, unit in _UNITS.items() if re.fullmatch(form, written, re.IGNORECASE)), written)


def _choose(curves: list[Any], wanted: str | None, source: str) -> int:
    names = [each.mnemonic for each in curves]
    listing = f"The curves are: {listed([f'{x.mnemonic} ({x.unit})' if x.unit else x.mnemonic for x in curves[1:]])}."
    if wanted:
        if wanted.upper() not in names[1:]:
            raise InputError(f"{source}: there is no curve {quoted(wanted)}. {listing}{suggestion(wanted, names)}")
        return names.index(wanted.upper(), 1)
    fitting = [
        index
        for index, each in enumerate(curves)
        if any(converts(_unit(each.unit), unit) for unit in ("S/m", "ohm m"))
        and not _OF_THE_FLUID.search(f"{each.mnemonic} {each.descr}")
    ]
    if len(fitting) != 1:
        found = "several curves" if fitting else "no curve that is known to be"
        raise InputError(
            f"{source}: it has {found} of the ground's conductivity or resistivity. Name one with curve. {listing}"
        )
    return fitting[0]


def _rows(text: str, first_line: int, width: int, wrapped: bool, source: str) -> list[Row]:
    rows: list[Row] = []
    for number, line in enumerate(text.split("\n"), first_line):
        cells = re.sub(r"(?<=\d)-(?=\d)", " -", line.partition("#")[0]).split()  # fixed widths may run together
        if cells and cells[0].startswith("~"):
            raise InputError(f"{source}, line {number}: a section follows the data. Give each log a file of its own.")
        if cells and wrapped and rows and len(rows[-1][1]) < width:
            rows[-1][1].extend(cells)
        elif cells:
            rows.append((number, cells))
    for number, cells in rows:
        if len(cells) != width:
            raise InputError(f"{source}, line {number}: {len(cells)} values stand under {width} curves.")
    return rows
