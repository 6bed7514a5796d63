"""One set of tables from a case file, the files that it extends, and the settings."""

import os
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from fe_swi.case.schema import FORMAT, Case
from fe_swi.errors import InputError, log
from fe_swi.formats.limits import MAX_EXTENDS_DEPTH
from fe_swi.formats.text import quoted, read_text, suggestion
from fe_swi.keys.entries import Entry, to_entry
from fe_swi.keys.files import Files, locate, short
from fe_swi.keys.parts import Tables, keys
from fe_swi.keys.syntax import loads, parse

# Groups of keys that exclude each other. A key that is written later removes its rivals.
_RIVALS = {
    "mesh": (("file",), ("size", "cell_size", "origin", "cells", "well_size", "coast_size", "outline", "picks")),
    "time": (("steady",), ("duration",)),
    "initial": (("salinity",), ("file", "column"), ("case",)),
    "layer": (("permeability",), ("hydraulic_conductivity",)),
}
_MORE_RIVALS = {"mesh": (("size", "origin"), ("outline",), ("line",))}
# These refine a group, so they give way with it but remove nothing themselves.
_DETAILS = ("origin", "cells", "well_size", "coast_size", "column", "picks")
_QUOTED = r"""\s*(?:"([^"]+)"|'([^']+)')\s*"""
#: The first part of a dotted key. A quotation mark within a word belongs to it, as in O'Brien.
_PART = re.compile(rf"[.\s]*(?:{_QUOTED}(?=\.|$)|([^.\s][^.]*))")
_ASSIGNMENT = re.compile(rf"(?P<key>(?:(?:^|(?<=\.)){_QUOTED}(?=[.=])|[^=])*+)=(?P<value>.*)", re.DOTALL)


def read_tables(path: Path, files: Files, chain: tuple[Path, ...] = ()) -> Entry:
    """A case file, merged over those that it extends. `chain` holds the files that extend this one."""
    return extend(parse(read_text(files.use(path)), short(path), path.parent), files, (*chain, path))


def extend(tables: Entry, files: Files, chain: tuple[Path, ...] = ()) -> Entry:
    """These tables, merged over the file that their `extends` names."""
    version = tables.get("format")
    if version and isinstance(version.value, int) and version.value > FORMAT:
        raise InputError(
            f"{version.source}, format: the file is of format {version.value}, and this version of fe-swi reads "
            f"format {FORMAT}. Upgrade fe-swi."
        )
    parent = tables.value.pop("extends", None)
    if parent is None:
        return tables
    try:
        path = locate(parent)
        refuse_cycle(path, chain)
        if not os.path.isfile(path):
            read_text(short(path))
    except InputError as error:
        raise InputError(f"{parent.source}, extends: {error}") from None
    merged = read_tables(path, files, chain).value
    for name, entry in tables.value.items():
        inherited = merged.get(name)
        if name != "initial" and inherited and isinstance(inherited.value, dict) and isinstance(entry.value, dict):
            _overwrite(name, inherited, entry.value)
            entry.value = inherited.value
        merged[name] = entry
    return Entry(merged, tables.source, tables.folder)


def refuse_cycle(path: Path, chain: Sequence[Path]) -> None:
    """Refuses a file that is among those that led to it, or that ends too long a chain."""
    if os.path.realpath(path) in map(os.path.realpath, chain):
        circle = " -> ".join(str(short(each)) for each in (*chain, path))
        raise InputError(f"these files go round in a circle: {circle}. Make one of them start from no other.")
    refuse_long(chain)


def refuse_long(chain: Sequence[Path]) -> None:
    if len(chain) > MAX_EXTENDS_DEPTH:
        raise InputError(f"the chain of cases is longer than the limit of {MAX_EXTENDS_DEPTH}. Merge some of them.")


def has_rival(table: str, key: str, given: Collection[str]) -> bool:
    """Whether one of the keys that a table gives excludes this one."""
    groups = _RIVALS.get(table, ())
    rivals = {each for group in groups if key not in group for each in group}
    return any(key in group for group in groups) and not rivals.isdisjoint(given)


def _overwrite(name: str, table: Entry, new: Mapping[str, Entry]) -> None:
    decisive = {key for key, entry in new.items() if key not in _DETAILS and entry.value is not False}
    for groups in (_RIVALS.get(name, ()), _MORE_RIVALS.get(name, ())):
        if any(decisive.intersection(group) for group in groups):
            rivals = {key for group in groups if not decisive.intersection(group) for key in group}
            table.value = {key: entry for key, entry in table.value.items() if key not in rivals}
    table.value.update(new)


@dataclass(frozen=True)
class Setting:
    """A value for a dotted key, which overrides the files. None removes the key."""

    key: str
    value: object
    source: str

    @property
    def names(self) -> tuple[str, ...]:
        """The key's parts. Where the name of a list's entry holds a dot, it is more than one of them."""
        return tuple(map(_unquoted, _PART.finditer(self.key)))

    def apply(self, tables: Entry) -> None:
        holder, (last, rest) = tables, self._step(tables, self.key)
        while _PART.match(rest):
            if isinstance(last, str) and last not in holder.value:
                listed = holder is tables and last in _list_names()
                holder.value[last] = Entry([] if listed else {}, self.source, Path.cwd())
            holder = holder.value[last]
            last, rest = self._step(holder, rest)
        if self.value is None:
            if isinstance(last, int) or last in holder.value:
                del holder.value[last]
            return
        entry = to_entry(self.value, self.source, Path.cwd())
        inherited = holder.get(str(last)) if holder is tables and last != "initial" else None
        if isinstance(last, int):
            holder.value[last] = entry
        elif inherited and isinstance(inherited.value, dict) and isinstance(entry.value, dict):
            _overwrite(last, inherited, entry.value)
        else:
            _overwrite("" if holder is tables else self.names[0], holder, {last: entry})

    def _step(self, holder: Entry, key: str) -> tuple[str | int, str]:
        """The key in a table, or the position in a list, with which a dotted key begins; and the rest of that."""
        first = next(_PART.finditer(key))
        name, rest = _unquoted(first), key[first.end() :]
        if isinstance(holder.value, dict):
            return name, rest
        if not isinstance(holder.value, list):
            raise InputError(f"{self.source}: {holder.shown()} is not a table, so it has no key {quoted(name)}.")
        names = [_name_of(item, f"{self.names[0]} {n}") for n, item in enumerate(holder.value, 1)]
        if not first[3]:  # it is in quotes
            return self._position(name, names, by_number=name not in names), rest
        dots = [dot.start() for dot in re.finditer(r"\.|$", key) if dot.start() >= first.end()]
        splits = [(key[first.start(3) : dot].strip(), key[dot:]) for dot in dots]
        # The longest name that fits. No key begins with a digit, so B.13 is not the entry B.
        known = [split for split in splits if split[0] in names and not re.match(r"\.\d", split[1])]
        if known:
            name, rest = known[-1]
        elif len(splits) > 1 and not name.isdigit() and (name in names or "." in "".join(names)):
            name, rest = splits[-2]
        return self._position(name, names, by_number=True), rest

    def _position(self, name: str, names: list[str], by_number: bool) -> int:
        numbers = [str(n) for n in range(1, len(names) + 1)]
        if by_number and name in numbers:
            position = numbers.index(name)
            if name in names and names[position] != name:
                log.warning(
                    f"{self.source}: this sets entry number {name}, which is called {quoted(names[position])}. "
                    f"For the one that is called {quoted(name)}, put the name in quotes."
                )
            return position
        if names.count(name) == 1:
            return names.index(name)
        if not names:
            raise InputError(f"{self.source}: the list is empty. Set it whole, like {self.names[0]}=[{{key = value}}].")
        choices = ", ".join(f"{number} or {quoted(each)}" for number, each in zip(numbers[:20], names, strict=False))
        cause = "several entries are" if name in names else "no entry of the list is"
        hint = "" if name in names else suggestion(name, names)
        raise InputError(
            f"{self.source}: {cause} called {quoted(name)}. Choose one by number or name: {choices}.{hint}"
        )


def _unquoted(part: re.Match[str]) -> str:
    return "".join(part.groups("")).strip()


def _list_names() -> list[str]:
    return [name for name, each in keys(Case).items() if isinstance(each.metadata["kind"], Tables)]


def _name_of(item: Entry, default: str) -> str:
    name = item.get("name") or item.get("side")
    return str(name.plain()) if name else default


def parse_settings(settings: Mapping[str, object] | Sequence[str], problems: list[str]) -> list[Setting]:
    """From a mapping of dotted keys, or from "KEY=VALUE" texts in which VALUE is TOML or else a string."""
    if isinstance(settings, Mapping):
        written = [(key, value, f"setting {key}") for key, value in settings.items()]
    else:
        written = []
        for text in [settings] if isinstance(settings, str) else settings:
            if found := _ASSIGNMENT.match(text):
                key, value = found["key"], found["value"]
                written.append((key, _toml_or_text(value.strip()), f"--set {key.strip()[:60]}"))
            else:
                problems.append(f"--set {quoted(text)}: write a setting as KEY=VALUE, like mesh.cells=tetrahedra.")
    parsed = []
    for key, content, source in written:
        if _PART.match(key):
            parsed.append(Setting(key, content, source))
        else:
            problems.append(f"{source}: the key is missing. Write a setting like mesh.cells=tetrahedra.")
    return parsed


def _toml_or_text(text: str) -> object:
    try:
        table = loads(f"value = {text}")
    except InputError:
        return text
    return table["value"] if len(table) == 1 else text
