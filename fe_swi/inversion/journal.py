"""The record of an inversion: what it tells the user as it goes, and what it needs to resume."""

from collections.abc import Callable
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
from dolfinx.fem import Function

from fe_swi.errors import log
from fe_swi.fem.operators import Array
from fe_swi.inversion.fields import Fields, Iteration, owned

#: Arrays whose last axis is the owned cells, and plain values.
type Saved = tuple[dict[str, Array], dict[str, Any]]


class Journal:
    """A method is a few stages, each a loop whose whole state is one dataclass. `save` is called after every pass.

    In a state, an array with several axes runs over the owned cells, and one with a single axis is replicated.
    A list of DG0 Functions is stored as one array.
    """

    def __init__(
        self, save: Callable[[dict[str, Array], dict[str, Any]], None] | None = None, saved: Saved | None = None
    ):
        self._save = save
        self._arrays, self._values = saved or ({}, {"history": []})
        #: One entry for each iteration of every stage.
        self.history: list[dict[str, Any]] = self._values["history"]
        #: Called with each iteration, once it is saved.
        self.callback: Callable[[Iteration], object] | None = None

    def constant(self, name: str, value: float) -> float:
        """A number that gives the unknowns their meaning. A resumed inversion keeps the one that it began with."""
        return float(self._values.setdefault(name, value))

    @property
    def round(self) -> dict[str, Any]:
        """What the last `begin_round` was given, if there was one."""
        return dict(self._values.get("round", {}))

    def begin_round(self, **values: Any) -> None:
        """Forget the stages so far, so that the method can search again. The `values` are saved with the new ones."""
        self._arrays = {}
        self._values = {key: x for key, x in self._values.items() if "." not in key} | {"round": values}

    def restore(self, stage: str, state: Any) -> None:
        """Set the state to what was last recorded for this stage, if anything was."""
        for field in fields(state):
            key, value = f"{stage}.{field.name}", getattr(state, field.name)
            if is_dataclass(value):
                self.restore(key, value)
            elif _are_functions(value):
                for function, row in zip(value, self._arrays.get(key, ()), strict=False):
                    owned(function)[:] = row
                    function.x.scatter_forward()
            elif key in self._arrays or key in self._values:
                setattr(state, field.name, self._arrays.get(key, self._values.get(key)))

    def record(self, stage: str, state: Any, entry: dict[str, Any], describe: Callable[[], Fields]) -> None:
        """Log an iteration and save the state after it. `describe` is called only if there is a callback."""
        self.history.append({"iteration": len(self.history), "stage": stage, **entry})
        figures = [f"χ² {kind} {value:.3g}" for kind, value in entry["chi2"].items()]
        figures += [f"{name} {value:.3g}" for name, value in entry.items() if name != "chi2"]
        log.info(f"{stage} {len(self.history) - 1}: {', '.join(figures)}")
        if self._save:
            self._keep(stage, state)
            self._save(self._arrays, self._values)
        if self.callback:
            self.callback(Iteration(**vars(describe()), entry=self.history[-1]))

    def _keep(self, stage: str, state: Any) -> None:
        for field in fields(state):
            key, value = f"{stage}.{field.name}", getattr(state, field.name)
            self._arrays.pop(key, None)  # it may have been an array, and be a number or None now
            if is_dataclass(value):
                self._keep(key, value)
            elif _are_functions(value):
                self._arrays[key] = np.array([owned(function) for function in value])
            elif isinstance(value, np.ndarray) and value.ndim > 1:
                self._arrays[key] = value
            elif value is not None:
                self._values[key] = value


def _are_functions(value: Any) -> bool:
    return isinstance(value, list) and any(isinstance(each, Function) for each in value)
