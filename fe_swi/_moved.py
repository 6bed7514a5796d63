"""Keeps the import paths of earlier releases working. Each old name gives the very module that now holds its code."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

#: Those that a released manual or demo shows. None is a package that only holds others.
_MOVED = {
    "fe_swi.io": None,
    "fe_swi.io.case": "fe_swi.case",
    "fe_swi.io.output": "fe_swi.results.output",
    "fe_swi.io.results": "fe_swi.results.result",
    "fe_swi.io.tables": "fe_swi.formats.tables",
    "fe_swi.io.text": "fe_swi.formats.text",
    "fe_swi.petrophysics": "fe_swi.geophysics.petrophysics",
    "fe_swi.resistivity": None,
    "fe_swi.resistivity.model": "fe_swi.geophysics.ert.model",
    "fe_swi.resistivity.readings": "fe_swi.formats.ert.readings",
    "fe_swi.study": None,
    "fe_swi.study.site": "fe_swi.case.site",
}


class Moved(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=_MOVED[name] is None) if name in _MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        if home := _MOVED[module.__name__]:
            sys.modules[module.__name__] = importlib.import_module(home)
