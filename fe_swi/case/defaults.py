"""The defaults of a case's keys: today's, or those with which a resumed inversion began."""

from collections.abc import Collection, Iterator
from dataclasses import MISSING, Field
from typing import Any

from fe_swi.case.merging import has_rival
from fe_swi.case.schema import Case
from fe_swi.formats.series import Series
from fe_swi.keys.entries import Entry, to_entry
from fe_swi.keys.kinds import NumberOr
from fe_swi.keys.parts import Context, Defaults, Part, Table, Tables, keys, table_name
from fe_swi.keys.tabulated import Schedule, TimeSeries

#: The relative error of an ERT file that is given without a case, and holds no errors.
_SURVEY_ERROR = 0.03


def defaults_with(earlier: Defaults | None = None) -> Defaults:
    """Today's defaults, but for those that `earlier` holds, which may have been through JSON."""
    defaults: dict[str, dict[str, Any]] = {"survey_alone": {"relative_error": _SURVEY_ERROR}}
    defaults["survey_alone"] |= (earlier or {}).get("survey_alone", {})
    for part in (Case, Schedule, *(table for _, table in _tables())):
        stored = (earlier or {}).get(table_name(part), {})
        defaults[table_name(part)] = {
            name: _held(stored[name], each) if name in stored else each.default
            for name, each in keys(part).items()
            if each.default is not MISSING and not isinstance(each.metadata["kind"], Table | Tables)
        }
    return defaults


def storable(defaults: Defaults) -> Defaults:
    """The defaults as JSON can hold them."""
    return {table: {name: _plain(value) for name, value in values.items()} for table, values in defaults.items()}


def state_earlier_defaults(tables: Entry, context: Context, unused: Collection[str] = ()) -> None:
    """Names each default that was taken and is not today's, and writes it into the tables of a case that was read."""
    _state(Case, tables, "", context)
    for name, part in _tables():
        declared, entry = keys(Case)[name], tables.get(name)
        label = declared.metadata["kind"].label("", name)
        if name in unused:
            continue
        if entry:
            for item in entry.value if isinstance(entry.value, list) else [entry]:
                _state(part, item, label, context)
        elif isinstance(declared.default, Part):
            _state(part, entry := Entry({}, tables.source, tables.folder), label, context)
            if entry.value:
                tables.value[name] = entry


def _state(part: type[Part], table: Entry, label: str, context: Context) -> None:
    declared = keys(part)
    for name, value in context.defaults[table_name(part)].items():
        key, kind = f"{label} {name}".strip(), declared[name].metadata["kind"]
        if given := table.get(name):
            if isinstance(kind, TimeSeries) and isinstance(given.value, dict):
                _state(Schedule, given, f"{key},", context)
        elif _plain(value) != _plain(declared[name].default) and not has_rival(table_name(part), name, table.value):
            then, now = (_written(each, declared[name], table) for each in (value, declared[name].default))
            context.notices.append(
                f"{key} stays {then.shown() if then else 'unset'}, as when this inversion began. "
                f"In a new one, it is {now.shown() if now else 'unset'} by default."
            )
            if then:
                table.value[name] = then


def _written(value: Any, declared: Field[Any], table: Entry) -> Entry | None:
    """A default as a case would give it, or None if it only stands for a key that is not given."""
    value, kind = _plain(value), declared.metadata["kind"]
    if value is None and isinstance(kind, NumberOr):
        value = kind.word
    return None if value in (None, "", []) else to_entry(value, table.source, table.folder)


def _tables() -> Iterator[tuple[str, type[Part]]]:
    for name, each in keys(Case).items():
        if isinstance(kind := each.metadata["kind"], Table | Tables):
            yield name, kind.part


def _plain(value: Any) -> Any:
    if isinstance(value, Series):
        return value.values.item()
    return [_plain(item) for item in value] if isinstance(value, tuple) else value


def _held(value: Any, declared: Field[Any]) -> Any:
    if isinstance(value, list):
        return tuple(_held(item, declared) for item in value)
    return Series.of(value) if value is not None and isinstance(declared.metadata["kind"], TimeSeries) else value
