"""The commands as functions, one to a file. Each loads on first use, and is collective over `MPI.COMM_WORLD`.

`settings` override the case file, as "KEY=VALUE" texts or a mapping of dotted keys. `rock` makes another
petrophysical law from the case's own. Bad input raises `InputError` before any solve, and a failed solve `SolverError`.
"""

import importlib
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import fe_swi

if TYPE_CHECKING:
    from fe_swi.geophysics.petrophysics import Archie, Petrophysics

type Settings = Mapping[str, object] | Sequence[str]
type Rock = Callable[[Archie], Petrophysics] | None

#: Those that the public API does not list.
_HOMES = {"report": "fe_swi.commands.reporting", "write_report": "fe_swi.report"}


def __getattr__(name: str) -> Any:
    if name in _HOMES or name in fe_swi.__all__:
        return getattr(importlib.import_module(_HOMES.get(name, "fe_swi")), name)
    raise AttributeError(f"module 'fe_swi.commands' has no attribute {name!r}")
