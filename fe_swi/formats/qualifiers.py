"""What a laboratory writes in columns beside a value: its unit, and whether it is only a limit."""

import re

from fe_swi.formats.numerals import is_numeral
from fe_swi.formats.tables import Table
from fe_swi.formats.units import is_unit
from fe_swi.formats.unread import holds_values

_SIGNS = {"<": "<", "<=": "<", "≤": "<", ">": ">", ">=": ">", "≥": ">", "=": ""}
#: These mean "less than" only under a heading that says that it qualifies a value.
_CODES = dict.fromkeys(("u", "uj", "nd", "bdl", "lt", "<lod", "<loq", "<dl", "<rl", "<mdl"), "<") | {"gt": ">"}
_QUALIFIER = re.compile(
    r"(?:(?:result|lab|value)_?)?(?:qual(?:ifiers?)?|q|flags?|remarks?|rmk|sign|prefix|operator|censor(?:ed|ing)?)"
    r"(?:_?(?:cd|code))?"
)


def with_own_units(table: Table, name: str) -> Table:
    """The table, with the units that stand in a column of their own put into this one's cells."""
    columns = table.glimpse()
    names = (f"{table.heading(name).name}_{word}" for word in ("unit", "units"))
    own = next((each for each in names if columns.get(each)), None)
    general = None if table.unit(name) else next((each for each in ("unit", "units", "uom") if columns.get(each)), None)
    # A column "unit" may also name a geological one.
    if not (column := own or (general and all(map(is_unit, columns[general])) and general)):
        return table
    pairs = zip(table.texts(name), table.texts(column), strict=True)
    return table.with_cells(name, [f"{c} {unit}" if is_numeral(c.lstrip("<≤>≥ ")) else c for c, unit in pairs])


def with_own_signs(table: Table, name: str) -> Table:
    """The table, with the < or > that a column of qualifiers gives put before this one's numbers."""
    column = _qualifier_column(table, table.heading(name).name)
    if column is None:
        return table
    marks = [cell.lower() for cell in table.texts(column)]
    meanings = _SIGNS | _CODES
    if not set(marks) <= {"", *meanings}:
        table.set_aside(column, f"Only its marks of a limit, such as <, are applied to '{name}'.")
    pairs = zip(marks, table.texts(name), strict=True)
    return table.with_cells(
        name, [meanings.get(mark, "") + c if c[:1] in tuple("0123456789.") else c for mark, c in pairs]
    )


def _qualifier_column(table: Table, name: str) -> str | None:
    """One that is named for the value. Among several values, a sign stands before its own, and a code after it."""
    named = any(_QUALIFIER.fullmatch(_without(name, each)) for each in table.names)
    columns = {each: cells for each, cells in table.glimpse(whole=named).items() if table.names.count(each) == 1}
    alone = not any(cells and holds_values(each, cells) for each, cells in columns.items() if each != name)
    found = []
    for each, cells in columns.items():
        stem, marks = _without(name, each), {cell.lower() for cell in cells}
        signs = bool(marks) and marks <= set(_SIGNS) and not any(_without(other, stem) != stem for other in columns)
        if signs or (_QUALIFIER.fullmatch(stem) and marks & {*_SIGNS, *_CODES}):
            step = table.names.index(name) - table.names.index(each)
            if stem != each:
                return each
            if alone or step == (1 if marks & set(_SIGNS) else -1):
                found.append(each)
    return found[0] if len(found) == 1 else None


def _without(word: str, name: str) -> str:
    return name.removeprefix(f"{word}_") if name.startswith(f"{word}_") else name.removesuffix(f"_{word}")
