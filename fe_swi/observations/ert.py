"""Surveys of electrical resistivity."""

from collections.abc import Sequence
from copy import copy
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, Self

import numpy as np

from fe_swi.errors import InputError
from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.variation import Tracked
from fe_swi.formats.ert import write_ert
from fe_swi.formats.ert.readings import Readings, reading_errors, reciprocal_error_model
from fe_swi.formats.gis.shapes import Shape
from fe_swi.geophysics.ert.draping import on_ground
from fe_swi.geophysics.ert.laying import between_ends, onto_line
from fe_swi.geophysics.ert.model import ResistivityModel, check_electrodes, estimate_memory
from fe_swi.geophysics.ert.section import on_section
from fe_swi.geophysics.ert.sheets import outer_sheets
from fe_swi.keys.kinds import File, Flag, Number
from fe_swi.keys.mapped import Drawn
from fe_swi.keys.parts import Context, key
from fe_swi.mesh.domain import Domain
from fe_swi.observations.keys import Loading, Surroundings, SurveyKeys
from fe_swi.observations.observation import Measurement, Observation

_ERROR_KEYS = ("relative_error", "absolute_error", "voltage_error")


@dataclass(frozen=True, eq=False)
class Ert(Observation):
    """Resistances (ohm) of one survey, at a `time` in seconds or else at the end.

    With a `salinity` in place of the time, it was made outside the run, when the whole aquifer had that salinity.
    """

    kind, noun, quantity, needs, relative = "ert", "ERT readings", "resistance (Ω)", "conductivity", True

    model: ResistivityModel
    time: float | None = None
    _: KW_ONLY
    salinity: float | None = None

    def __post_init__(self) -> None:
        if self.salinity is not None and (self.time is not None or not 0 <= self.salinity <= 1):
            raise InputError(f"{self.place(0)}: give a survey either a time or a salinity from 0 to 1")

    def measurements(self, domain: Domain) -> list[Measurement]:
        return [Measurement(self, self.resistances, np.nan if self.time is None else self.time, salinity=self.salinity)]

    def resistances(self, log_conductivity: Tracked) -> Tracked:
        """Their Jacobian is built when it is first used."""
        built = cache(lambda: self.model.linearise(log_conductivity.value)[1])
        lazy = Operator(lambda x: built().apply(x), lambda y: built().transpose(y), blocks=True)
        return Tracked(self.model.predict(log_conductivity.value), lazy(log_conductivity.change))

    def free_solvers(self) -> None:
        self.model.free_solvers()

    def electrodes(self) -> Array:
        return self.model.survey.positions()

    def apparent_conductivity(self) -> Array:
        """Of the readings that have the sign of uniform ground; if there are none, of their sizes."""
        uniform, (measured, errors) = self.model.uniform_resistances(), self.measured()
        usable = uniform * measured > 0
        if not usable.any():
            return np.array([np.abs(uniform).sum() / np.maximum(np.abs(measured), errors).sum()])
        return uniform[usable] / measured[usable]

    def coverage(self, measurement: Measurement, log_conductivity: Array) -> Array:
        return self.model.coverage(log_conductivity, 1 / self.measured()[1])


@dataclass(frozen=True, kw_only=True, eq=False)
class ErtKeys(SurveyKeys):
    """With `reciprocal_errors`, `relative_error` and `absolute_error` hold the fitted model."""

    observation, column, counted_as = Ert, "resistance", "readings"
    files = ("file", "electrodes")

    electrodes: Path | None = key(File(), None)
    #: Where the first and the last electrode stand on the map, with any bends between them.
    ends: Shape | None = key(Drawn("line"), None)
    relative_error: float | None = key(Number("1", "[0, 1)", 'For 3 per cent, write 0.03 or "3 %".'), None)
    absolute_error: float | None = key(Number("ohm", "[0, 1e9]"), None)
    voltage_error: float | None = key(Number("V", "[0, 1e3]"), None)
    reciprocal_errors: bool = key(Flag(), False)
    readings: Readings = field(repr=False)
    #: In ohm, for the measured values. None if the file has no values, or if no errors are known.
    errors: Array | None = field(default=None, repr=False)

    def read(self, loading: Loading) -> Self:
        ert, context = self.timed(loading), loading.context
        if ert.reciprocal_errors and (stated := list(filter(ert.gives, _ERROR_KEYS))):
            context.refuse(ert.at("reciprocal_errors"), f"give either this or {stated[0]}, not both.")
        if context.sound(ert, *ert.files):
            with context.collect(ert.at("file")):
                ert = replace(ert, readings=context.files.readings(ert.file, ert.electrodes))
                ert.readings.validate()
                if loading.purpose == "invert" and ert.measured:
                    ert.readings.measured()
        if context.sound(ert, *ert.files, "ends"):
            with context.collect(ert.at("ends" if ert.ends else "file")):
                ert = ert._on_map(context)
        if context.sound(ert, *ert.files, "reciprocal_errors", *_ERROR_KEYS):
            with context.collect(ert.place):
                ert = ert._with_errors(loading)
        return ert

    def _on_map(self, context: Context) -> Self:
        readings, frame = self.readings, context.files.frame
        if self.ends:
            if context.section and not frame.line:
                raise InputError("this section has no place on the map. Give [mesh] line in place of size.")
            readings = between_ends(readings, self.ends.one_line())
        return replace(self, readings=onto_line(readings, frame))

    def _with_errors(self, loading: Loading) -> Self:
        ert, resistances = self, self.readings.resistances()
        if ert.reciprocal_errors:
            relative, absolute = reciprocal_error_model(ert.readings)
            ert = replace(ert, relative_error=relative, absolute_error=absolute)
        try:
            # Without values, ones show whether the predicted readings will have errors.
            errors = ert.errors_of(np.ones(len(ert.readings)) if resistances is None else resistances)
        except InputError:
            if loading.needs_errors(ert.measured) or (loading.purpose == "check" and any(map(ert.gives, _ERROR_KEYS))):
                raise
            return ert
        return ert if resistances is None else replace(ert, errors=errors)

    @property
    def measured(self) -> bool:
        return self.readings.resistances() is not None

    def why_unmeasured(self) -> tuple[str, str]:
        return "measurements", ""

    def positions(self) -> Array:
        return self.readings.survey.positions()

    @classmethod
    def placed(cls, tables: Sequence[Self], domain: Domain, surroundings: Surroundings) -> list[Self]:
        """Electrodes are put on the section, if the mesh is one, and on the ground."""
        surveys = [ert.readings for ert in tables]
        top, placed = outer_sheets(domain.grid)[1], []
        for ert, readings in zip(tables, on_section(surveys) if domain.section else surveys, strict=True):
            ground = surroundings(ert, readings.survey.electrodes)
            placed.append(
                replace(ert, readings=on_ground(readings, top, domain.section, ground.water_level), ground=ground)
            )
        return placed

    def check(self, domain: Domain) -> None:
        assert self.ground
        survey = self.readings.survey
        if problems := [
            f"{self.readings.place(int((survey.abmn == electrode).any(axis=1).argmax()))}: {message}"
            for electrode, message in check_electrodes(domain, survey, self.ground)
        ]:
            raise InputError(*problems)

    def build(self, domain: Domain, anisotropy: Array | None, shared: dict[Any, Any]) -> Ert:
        """A repeated layout shares its mesh and matrices, and keeps only its own last solve."""
        assert self.ground
        readings, layout = self.readings, (Ert, self.positions().tobytes(), self.ground)
        if layout not in shared:
            shared[layout] = ResistivityModel(domain, readings.survey, self.ground, anisotropy)
        return Ert(
            copy(shared[layout]),
            self.time,
            salinity=self.salinity,
            values=readings.resistances(),
            errors=self.errors,
            places=readings.places,
            holdout=self.holdout,
        )

    def memory(self, domain: Domain) -> float:
        assert self.ground
        return estimate_memory(domain, self.readings.survey, self.ground)

    def errors_of(self, values: Array) -> Array:
        readings = replace(self.readings, resistance=values, apparent_resistivity=None)
        return reading_errors(readings, self.relative_error, self.absolute_error, self.voltage_error)

    def write(self, file: Path, values: Array) -> None:
        given = self.readings
        write_ert(file, Readings(given.survey, values, None, given.error, given.relative_error, given.current))

    def stored(self) -> dict[str, Array]:
        return {"geometric_factors": self.readings.survey.geometric_factors(self.readings.surface())}
