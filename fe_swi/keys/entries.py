"""TOML values that remember where they were written."""

import json
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, time
from pathlib import Path
from typing import Any

from fe_swi.errors import InputError

type Keys = tuple[str | int, ...]

_DEEPEST = 60


@dataclass
class Entry:
    """A value of a case file. A table is a dict of entries, and a list is a list of entries."""

    value: Any
    #: "site.toml, line 12", or the setting that gave the value.
    source: str
    #: What a path in the value is relative to.
    folder: Path

    def plain(self) -> Any:
        """The value without its sources."""
        if isinstance(self.value, dict):
            return {name: entry.plain() for name, entry in self.value.items()}
        return [entry.plain() for entry in self.value] if isinstance(self.value, list) else self.value

    def get(self, *names: str) -> "Entry | None":
        """The entry under these nested tables, if there is one."""
        if not names:
            return self
        found = self.value.get(names[0]) if isinstance(self.value, dict) else None
        return found.get(*names[1:]) if found else None

    def shown(self) -> str:
        """The value as the user would write it, short enough for a message."""
        text = _inline(self.plain())
        return text if len(text) <= 60 else text[:57] + "..."


def to_entry(value: Any, source: str, folder: Path, sources: Mapping[Keys, str] | None = None) -> Entry:
    """Wraps a value. `sources` gives the source of parts of it; the others take that of what holds them."""

    def wrap(value: Any, keys: Keys, source: str) -> Entry:
        source = (sources or {}).get(keys, source)
        if len(keys) > _DEEPEST:
            raise InputError(f"{source}: tables or lists are nested more than {_DEEPEST} deep.")
        if hasattr(value, "tolist"):
            value = value.tolist()
        if isinstance(value, Mapping):
            value = {str(name): wrap(item, (*keys, name), source) for name, item in value.items()}
        elif isinstance(value, list | tuple):
            value = [wrap(item, (*keys, index), source) for index, item in enumerate(value)]
        elif isinstance(value, os.PathLike):
            value = os.fspath(value)
        elif isinstance(value, int) and value.bit_length() > 64:
            raise InputError(f"{source}: a whole number is too large. Write it with an exponent, like 1e20.")
        return Entry(value, source, folder)

    return wrap(value, (), source)


def to_toml(table: Mapping[str, Any], prefix: str = "", inline: bool = False) -> str:
    """TOML text that reads back as this table. With `inline`, a table within a table stays on its key's line."""
    keys, sections = "", ""
    for name, value in table.items():
        path = prefix + _key(name)
        if inline and prefix:
            keys += f"{_key(name)} = {_inline(value)}\n"
        elif isinstance(value, dict):
            sections += f"\n[{path}]\n{to_toml(value, path + '.', inline)}"
        elif isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
            sections += "".join(f"\n[[{path}]]\n{to_toml(item, path + '.', inline)}" for item in value)
        else:
            keys += f"{_key(name)} = {_inline(value)}\n"
    return keys + sections


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _inline(name)


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_key(name)} = {_inline(item)}" for name, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return value.isoformat() if isinstance(value, date | time) else repr(value)
