"""A hash of what a case says, without where it was said."""

import hashlib
from collections.abc import Iterator
from dataclasses import Field, fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fe_swi.case.first_defaults import FIRST_DEFAULTS
from fe_swi.keys.parts import Defaults, table_name

#: Where things were written, and what changes no result.
_IGNORED = {
    "place",
    "places",
    "headings",
    "naming",
    "inputs",
    "document",
    "defaults",
    "memory",
    "frame",
    "rule",
    "report",
}


def fingerprint(value: Any, defaults: Defaults) -> str:
    digest = hashlib.sha256()
    for piece in _pieces(value, defaults):
        digest.update(piece + b";")
    return digest.hexdigest()


def _is_default(part: Any, each: Field[Any], defaults: Defaults) -> bool:
    """Such a field is left out, so that a release which adds one still accepts older checkpoints."""
    item, default = getattr(part, each.name), each.default
    if "kind" in each.metadata:
        table, key = table_name(type(part)), each.metadata["name"] or each.name
        default = defaults.get(table, {}).get(key, default)
        # The first release hashed its tables, and its lists and series, whether they were given or not.
        first = key in FIRST_DEFAULTS.get(table, ()) or (table == "case" and key in FIRST_DEFAULTS)
        if not first and not part.gives(key):
            return True
    return isinstance(default, bool | int | float | str) and repr(item) == repr(default)


def _pieces(value: Any, defaults: Defaults) -> Iterator[bytes]:
    if is_dataclass(value):
        for each in fields(value):
            item = getattr(value, each.name)
            if each.name in _IGNORED or item is None or isinstance(item, Path):
                continue
            if not _is_default(value, each, defaults):
                yield each.name.encode()
                yield from _pieces(item, defaults)
    elif isinstance(value, np.ndarray):
        yield repr(value.shape).encode()
        # Every NaN gets the same bits, and so does every zero.
        yield np.where(np.isnan(value), np.nan, value + 0.0).tobytes()
    elif isinstance(value, tuple | list):
        yield b"%d" % len(value)
        for item in value:
            yield from _pieces(item, defaults)
    else:
        yield ascii(value).encode()
