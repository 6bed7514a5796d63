"""A wide table, with a column for each well, as a long one with a row for each value."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from fe_swi.errors import InputError, log
from fe_swi.formats.columns import holds_values
from fe_swi.formats.headings import parse_heading
from fe_swi.formats.numerals import is_numeral
from fe_swi.formats.tables import Table
from fe_swi.formats.text import listed, quoted, suggestion
from fe_swi.formats.wells import Wells, name_column

_JOINTS = " _,:;/-"
_BOUNDARY = re.compile(r"[ _,:;/(\[-]")


class _Column(NamedTuple):
    """A heading, taken apart. "B1 level (m)" has all three, and "B1" only a well."""

    position: int
    well: str
    quantity: str
    unit: str


def lengthened(
    table: Table,
    wells: Wells,
    accepts: Callable[[str], bool],
    default: Callable[[str], str],
    *,
    gaps: bool = False,
    others: bool = False,
) -> Table:
    """The table as it is, unless it is wide: then with the columns `well` and one quantity in place of the wells'.

    The quantity is the one that the headings name and that is accepted, or else the `default` for their unit. Empty
    cells give no rows, unless `gaps` are wanted. Columns of wells that are not known are refused, but with `others`.
    """
    if not wells.names or name_column(table) or table.position_column():
        return table
    parsed = [_column(i, heading, wells) for i, heading in enumerate(table.header)]
    if not others and (any(parsed) or not any(map(accepts, table.names))):
        _refuse_unknown(table, wells, [i for i, each in enumerate(parsed) if each is None], accepts)
    columns = [each for each in parsed if each and (not each.quantity or accepts(each.quantity))]
    if not columns:
        return table
    quantities = list(dict.fromkeys(each.quantity for each in columns if each.quantity))
    if len(quantities) > 1:
        raise InputError(f"{table.source}: the wells' columns hold {listed(quantities)}. Choose one with 'quantity'.")
    seen: dict[str, _Column] = {}
    for each in columns:
        if (first := seen.setdefault(each.well, each)) is not each:
            both = " and ".join(quoted(table.header[x.position]) for x in (first, each))
            raise InputError(f"{table.source}: the columns {both} are of the same well. Keep one.")
    units = {each.unit for each in columns}
    try:
        heading = quantities[0] if quantities else default(max(units))
    except InputError as error:
        raise InputError(f"{table.source}: {error}") from None
    if (stated := "".join(parse_heading(heading).units[:1])) and units != {""}:
        columns = [each._replace(unit=each.unit or stated) for each in columns]
        heading, units = parse_heading(heading).name, {each.unit for each in columns}
    if len(units) > 1 and "" in units:
        bare = next(table.header[each.position] for each in columns if not each.unit)
        raise InputError(f"{table.source}: other wells' columns have a unit, and {quoted(bare)} has none. Give it one.")
    cells = {each.well: table.column(each.position) for each in columns}
    if len(units) > 1:
        cells = {
            x.well: [f"{c} {x.unit}" if is_numeral(c.lstrip("<≤>≥ ")) else c for c in cells[x.well]] for x in columns
        }
    elif unit := max(units):
        heading = f"{heading} [{unit}]"
    gaps = gaps or not any(map(any, cells.values()))
    if empty := [] if gaps else [well for well, column in cells.items() if not any(column)]:
        log.warning(f"{table.source}: there is no value for {listed(empty, quoted)}.")
    rows = [(row, well, cell) for well, column in cells.items() for row, cell in enumerate(column) if cell or gaps]
    taken, names, values = zip(*rows, strict=True)
    return table.rearranged(taken, names, [each.position for each in parsed if each], {"well": names, heading: values})


def _names_in(heading: str) -> Iterator[tuple[str, str]]:
    """Each run of a heading's words, the longest first, and what is left without it."""
    heading = heading.strip()[:200]
    marks = [found.start() for found in _BOUNDARY.finditer(heading)][:20]
    spans = [(a, b) for a in (0, *(mark + 1 for mark in marks)) for b in (*marks, len(heading)) if a < b]
    for a, b in sorted(spans, key=lambda span: span[0] - span[1]):
        yield heading[a:b], f"{heading[:a].strip(_JOINTS)} {heading[b:].strip(_JOINTS)}".strip()


def _column(position: int, heading: str, wells: Wells) -> _Column | None:
    for name, rest in _names_in(heading):
        if name in wells.index:
            bare = parse_heading(f"value {re.sub(r'(?i)^well(?![a-z])', '', rest)}")
            parts = bare if bare.name == "value" else parse_heading(rest)
            # In B1-2 and B1-a, what follows the name is part of another name.
            if parts is bare or re.match(r"[^\W\d_]{2}|q$", parts.name):
                return _Column(position, name, "" if parts is bare else parts.name, "".join(parts.units[:1]))
    return None


def _refuse_unknown(table: Table, wells: Wells, positions: list[int], accepts: Callable[[str], bool]) -> None:
    """Of the columns that name no well, those of numbers whose headings look like the name of one."""
    problems, columns = [], table.glimpse()
    for heading in (table.header[i].strip() for i in positions):
        name, written = parse_heading(heading).name, re.sub(r"\s*[(\[].*", "", heading)
        near = next((each for each, _ in _names_in(heading) if wells.misspelt(each)), None)
        named = re.search(r"\d", written) or suggestion(written, list(wells.names))
        if near or (named and not accepts(name) and holds_values(name, columns.get(name, ()))):
            problems.append(f"{table.source}, column {quoted(heading)}: {wells.why_unknown(near or written)}")
    if problems:
        raise InputError(*problems)
