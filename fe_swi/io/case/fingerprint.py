"""A hash of what a case says, without where it was said."""

import hashlib
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

#: Where things were written, and a budget that changes no result.
_IGNORED = {"place", "places", "headings", "inputs", "document", "memory"}


def fingerprint(value: Any) -> str:
    digest = hashlib.sha256()
    for piece in _pieces(value):
        digest.update(piece + b";")
    return digest.hexdigest()


def _pieces(value: Any) -> Iterator[bytes]:
    if is_dataclass(value):
        for each in fields(value):
            item = getattr(value, each.name)
            # A key at its default is left out, so that a release which adds one still accepts older checkpoints.
            default = isinstance(each.default, bool | int | float | str) and repr(item) == repr(each.default)
            if each.name not in _IGNORED and item is not None and not default and not isinstance(item, Path):
                yield each.name.encode()
                yield from _pieces(item)
    elif isinstance(value, np.ndarray):
        yield repr(value.shape).encode()
        # Every NaN gets the same bits, and so does every zero.
        yield np.where(np.isnan(value), np.nan, value + 0.0).tobytes()
    elif isinstance(value, tuple | list):
        yield b"%d" % len(value)
        for item in value:
            yield from _pieces(item)
    else:
        yield ascii(value).encode()
