"""The options of an inversion: the shared keys, and those that each unknown and each method declares."""

from collections.abc import Iterator
from dataclasses import Field, dataclass, fields, make_dataclass
from typing import Any, Literal, get_type_hints

import numpy as np

from fe_swi.errors import InputError
from fe_swi.inversion.methods import METHODS, method_class
from fe_swi.keys.kinds import Choice, Integer, Many, ManyOr, Number, Vector
from fe_swi.keys.parts import Kind, key
from fe_swi.unknowns.options import SharedOptions
from fe_swi.unknowns.whitened import UNKNOWNS

_NAMES = Choice(" ".join(UNKNOWNS), 'is a parameter that cannot be estimated. "auto" may stand in place of the list')


def _own_keys() -> Iterator[tuple[str, Any, Field[Any]]]:
    """A subclass may inherit a key, but `make_dataclass` refuses two declarations of one name."""
    owners = [*UNKNOWNS.values(), *map(method_class, METHODS)]
    declared = {x: (name, owner) for owner in owners for name, x in owner.declared().items()}
    for each, (name, owner) in declared.items():
        yield name, get_type_hints(owner)[name], key(each.metadata["kind"], each.default)


_OwnKeys: Any = make_dataclass("_OwnKeys", _own_keys(), frozen=True, kw_only=True)


@dataclass(frozen=True, kw_only=True)
class Options(_OwnKeys, SharedOptions):
    """The keys of a case's `[inversion]`. Where one is None, it is chosen automatically."""

    estimate: tuple[str, ...] | Literal["auto"] = key(ManyOr("auto", Many(_NAMES)), "auto")

    def __post_init__(self) -> None:
        faults = {each.name: _fault(each.metadata["kind"], getattr(self, each.name)) for each in fields(self)}
        if problems := [f"{name}: {fault}" for name, fault in faults.items() if fault]:
            raise InputError(*problems)


def _fault(kind: Kind, value: Any) -> str | None:
    """What is wrong with a value that was given in Python.

    An upper limit that a key may reach only catches slips in a case file, so it does not apply here.
    """
    match kind:
        case Choice(words) if value not in words.split():
            return f"expected one of {', '.join(words.split())}, but got {value!r}"
        case ManyOr(word) if isinstance(value, str) and value != word:
            return f'expected "{word}" or a tuple of names, but got {value!r}'
        case Vector(item):
            return _fault(item, value)
        case Integer(least, most):
            return _fault(Number("1", f"[{least}, {most}]"), value)
        case Number(unit, interval) if value is not None:
            low, high = interval.split(", ")
            high = high[:-1] if high.endswith(")") else "inf"
            if Number(unit, f"{low}, {high})").outside(np.ravel(value)).any():
                return f"must lie between {low[1:]} and {high}, but is {value!r}"
    return None
