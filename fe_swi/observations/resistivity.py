"""Resistivity models that were inverted elsewhere, taken as data with errors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from fe_swi.errors import InputError, log
from fe_swi.fem.operators import Array
from fe_swi.fem.verticals import Verticals
from fe_swi.formats.resistivity_models import read_models, write_models
from fe_swi.geophysics.em import surface
from fe_swi.keys.kinds import Choice, Number
from fe_swi.keys.parts import key, keys
from fe_swi.mesh.domain import Domain
from fe_swi.observations.columns import IntervalKeys, Intervals, cell_lengths
from fe_swi.observations.keys import Loading, Surroundings


class Resistivities(Intervals):
    """log₁₀ of the resistivity (Ω m) that has each layer's conductance, over its part in the mesh."""

    kind, noun, quantity, as_resistivity = "resistivity", "model resistivities", "log₁₀ resistivity (Ω m)", True

    @staticmethod
    def lies_in(intervals: Array, inside: Array) -> Array:
        return (inside > 0) & (inside >= (intervals[:, 2] - intervals[:, 3]) / 2)

    def apparent_conductivity(self) -> Array:
        return 10 ** -self.measured()[0]


@dataclass(frozen=True, kw_only=True, eq=False)
class ResistivityKeys(IntervalKeys):
    observation, column = Resistivities, "resistivity"

    #: It stands for the factor 1 + this, and comes on top of the file's own deviations.
    relative_error: float | None = key(Number("1", "[0, 10]", 'For 30 per cent, write 0.3 or "30 %".'), None)
    doi: str = key(Choice("conservative standard none"), "conservative")
    #: Whether the layers' tops and bottoms are still heights above the ground, which `placed` adds.
    hanging: bool = False

    def read(self, loading: Loading) -> Self:
        models, context = self.timed(loading), loading.context
        if not context.sound(models, *keys(ResistivityKeys)):
            context.refuse(models.at("file"))
            return models
        with context.collect(models.at("file")):
            data, hanging = read_models(context.files.table(models.file), section=context.section, doi=models.doi)
            return replace(models, data=data, hanging=hanging).with_errors(loading)
        return models

    def measured_values(self) -> Array:
        return -np.log10(self.data.values)

    @classmethod
    def placed(cls, tables: Sequence[Self], domain: Domain, surroundings: Surroundings) -> list[Self]:
        return [models._placed(domain, surroundings) for models in tables]

    def _placed(self, domain: Domain, surroundings: Surroundings) -> Self:
        """A model reaches below most aquifers, so layers that are mostly above or below the mesh are left out."""
        intervals = self.data.intervals.copy()
        lines = Verticals.through(domain.grid, intervals)
        self.require_inside(lines.found, self.data.places, domain)
        if self.hanging:
            intervals[:, 2:] += np.nan_to_num(surface(lines, surroundings(self, self.positions())))[:, None]
        inside = Resistivities.lies_in(intervals, cell_lengths(domain, lines, intervals)[1])
        if not inside.any():
            raise InputError(
                f"{self.at('file')}: every layer lies above or below the mesh, which spans {domain.spans()}."
            )
        if count := (lines.found & ~inside).sum():
            log.warning(
                f"{self.at('file')}: {count:,} of {len(inside):,} layers lie above or below the mesh, and are left out."
            )
        return replace(self, data=replace(self.data, intervals=intervals), hanging=False).only(inside)

    def errors_of(self, values: Array) -> Array:
        errors = np.hypot(np.log10(1 + self.data.errors[:, 0]), np.log10(1 + (self.relative_error or 0.0)))
        if not errors.all():
            raise InputError(
                f"{self.data.places[int(errors.argmin())]}: this layer has no standard deviation. Give relative_error "
                f"in {self.heading()}, such as 0.3."
            )
        return errors

    def write(self, file: Path, values: Array) -> None:
        write_models(file, replace(self.data, values=10**-values))
