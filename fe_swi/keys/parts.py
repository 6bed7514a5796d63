"""How a TOML table becomes a frozen dataclass whose fields declare their keys."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import MISSING, Field, dataclass, field, fields, replace
from typing import Any

from fe_swi.errors import InputError
from fe_swi.formats.text import suggestion
from fe_swi.formats.timing import Calendar
from fe_swi.formats.water import WaterChemistry
from fe_swi.formats.wells import Wells
from fe_swi.keys.entries import Entry
from fe_swi.keys.files import Files

#: By table and key.
type Defaults = Mapping[str, Mapping[str, Any]]


@dataclass(frozen=True, kw_only=True, eq=False)
class Part:
    """One table of a case."""

    #: For messages, such as "site.toml, line 12, [[well]] 1".
    place: str = field(default="", repr=False)
    #: The place of each key that was written.
    places: Mapping[str, str] = field(default_factory=dict, repr=False)

    def at(self, name: str) -> str:
        """The place of one key, such as "site.toml, line 14, [[well]] 1, screen"."""
        return self.places.get(name, f"{self.place}, {name}")

    def gives(self, name: str) -> bool:
        """Whether this key was written, rather than left to its default."""
        return name in self.places


@dataclass
class Context:
    """The state of reading a case: what its values need, and the problems that were found so far."""

    files: Files
    #: Loads the case that `[initial]` names.
    load_nested: Callable[[Entry], Any]
    defaults: Defaults
    section: bool = False
    calendar: Calendar = field(default_factory=Calendar)
    #: The salt by mass of fresh water and of sea water.
    salt: tuple[float, float] = (WaterChemistry.fresh_salinity, WaterChemistry.sea_salinity)
    #: The wells that tables may name. None if their own table was refused.
    wells: Wells | None = field(default_factory=Wells)
    #: The name of the entry of a list of tables that is being read.
    name: str = ""
    problems: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    _faulty: set[str] = field(default_factory=set)

    def refuse(self, place: str, *causes: str) -> None:
        """Marks a place as faulty, so that no later check builds on it."""
        self._faulty.add(place)
        self.problems += [f"{place}: {cause}" for cause in causes]

    def notice(self, place: str, text: str) -> None:
        self.notices.append(f"{place}: {text}")

    @contextmanager
    def collect(self, place: str) -> Iterator[None]:
        """Turns an InputError into problems at this place, and goes on."""
        try:
            yield
        except InputError as error:
            self.refuse(place, *error.problems)

    def sound(self, part: Part, *names: str) -> bool:
        """Whether nothing was found wrong with these keys."""
        return not any(part.at(name) in self._faulty for name in names)

    def lacks(self, part: Part, *names: str) -> bool:
        """Whether none of these keys was written, not even misspelt."""
        return not any(map(part.gives, names)) and self.sound(part, *names)


class Kind:
    """A type of value, with its unit and range."""

    def read(self, entry: Entry, label: str, context: Context) -> Any:
        """The value in SI, for the key that `label` names. The message of an InputError gives the cause only."""
        raise NotImplementedError

    def label(self, table: str, name: str) -> str:
        """How messages name a key of this kind."""
        return f"{table}, {name}" if table else name


def key(kind: Kind, default: Any = MISSING, name: str = "") -> Any:
    """A field that is read from the key of the same name, or from `name`. Without a default it is required."""
    return field(default=default, metadata={"kind": kind, "name": name})


def keys(part: type[Part]) -> dict[str, Field[Any]]:
    """The fields of a table, by the names of their keys."""
    return {each.metadata["name"] or each.name: each for each in fields(part) if "kind" in each.metadata}


def table_name(part: type[Part]) -> str:
    """The name under which checkpoints store this table's defaults."""
    return part.__name__.removesuffix("Keys").lower()


def _defaults(part: type[Part], defaults: Defaults) -> dict[str, Any]:
    """By the names of the fields."""
    own = defaults.get(table_name(part), {})
    values = {each.name: own[name] for name, each in keys(part).items() if name in own}
    for each in fields(part):
        if isinstance(each.default, Part):
            values[each.name] = replace(each.default, **_defaults(type(each.default), defaults))
    return values


def read_part[P: Part](part: type[P], entry: Entry, label: str, context: Context) -> P:
    """Reads every key, and leaves the problems in the context. A faulty key gets its default, or None."""
    declared = keys(part)
    place = f"{entry.source}, {label}" if label else entry.source
    values: dict[str, Any] = {each.name: None for each in fields(part) if each.default is each.default_factory}
    values |= _defaults(part, context.defaults)
    places = {}
    for name, item in entry.value.items():
        if name in declared:
            kind = declared[name].metadata["kind"]
            places[name] = f"{item.source}, {kind.label(label, name)}"
            with context.collect(places[name]):
                values[declared[name].name] = kind.read(item, kind.label(label, name), context)
        else:
            hint = suggestion(name, list(declared))
            for meant in declared:
                if f"'{meant}'" in hint:
                    context.refuse(f"{place}, {meant}")
            where = f"{item.source}, {label}" if label else item.source
            context.refuse(where, f"the key {name[:60]!r} is unknown.{hint or _other_hint(name, declared)}")
    result = part(place=place, places=places, **values)
    for name, each in declared.items():
        if each.default is MISSING and context.lacks(result, name):
            context.refuse(result.at(name), "this key is missing.")
    return result


def _other_hint(name: str, declared: Mapping[str, Field[Any]]) -> str:
    if name in ("extends", "title", "format"):
        return " It belongs at the top of a case file, above the first table."
    return f" The keys here are: {', '.join(declared)}."


@dataclass(frozen=True)
class Table(Kind):
    """A table, written `[name]`. `hint` is for one that was written as a list."""

    part: type[Part]
    hint: str = ""

    def read(self, entry: Entry, label: str, context: Context) -> Part:
        if not isinstance(entry.value, dict):
            fix = f"Head it {label}, with single brackets.{self.hint}"
            raise InputError(f"expected one table, but found {entry.shown()}. {fix}")
        return read_part(self.part, entry, label, context)

    def label(self, table: str, name: str) -> str:
        return f"[{name}]"


@dataclass(frozen=True)
class Tables(Kind):
    """Any number of tables, each written `[[name]]`."""

    part: type[Part]

    def read(self, entry: Entry, label: str, context: Context) -> tuple[Part, ...]:
        if not isinstance(entry.value, list) or not all(isinstance(item.value, dict) for item in entry.value):
            raise InputError(f"expected a list of tables. Head each one {label}, with double brackets.")
        parts = []
        for n, item in enumerate(entry.value, 1):
            context.name = str(name.value).strip() if (name := item.get("name")) else ""
            parts.append(read_part(self.part, item, f"{label} {n}", context))
        return tuple(parts)

    def label(self, table: str, name: str) -> str:
        return f"[[{name}]]"
