"""Frequency-domain electromagnetic surveys, from the air or from the ground."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from fe_swi.errors import InputError
from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.parallel import largest, total
from fe_swi.fem.variation import Tracked
from fe_swi.fem.verticals import Verticals
from fe_swi.formats.coils import ORIENTATIONS, RANGES, Coils
from fe_swi.formats.em import PPM, Channel, EmReadings, read_em, write_em
from fe_swi.formats.stated_errors import errors_of
from fe_swi.formats.units import converts, number_of, unit_of
from fe_swi.geophysics.em import EmModel, surface
from fe_swi.geophysics.induction import over_half_space
from fe_swi.keys.entries import Entry
from fe_swi.keys.kinds import Choice, Name, Number
from fe_swi.keys.parts import Context, Part, Tables, key, keys
from fe_swi.mesh.domain import Domain
from fe_swi.observations.columns import ColumnKeys
from fe_swi.observations.keys import Loading, Surroundings
from fe_swi.observations.observation import Measurement, Observation

#: In S/m: the uniform grounds among which an image's start is sought.
_TRIED = np.geomspace(1e-4, 10, 21)
#: Bytes for each layer under a pair of coils: its two derivatives, as they are computed and as a matrix.
_PER_LAYER = 100


@dataclass(frozen=True, eq=False)
class Em(Observation):
    """The in-phase and the quadrature (ppm) of one pair of coils after the other, at a `time` or else at the end.

    `used`, of the shape (pairs, 2), marks those that the data hold, if not all. With a `salinity` in place of the
    time, the survey was made outside the run, when the whole aquifer had that salinity.
    """

    kind, noun, quantity, needs, relative = "em", "EM readings", "secondary field (ppm)", "conductivity", True

    model: EmModel
    time: float | None = None
    _: KW_ONLY
    salinity: float | None = None
    used: Array | None = None

    def __post_init__(self) -> None:
        if self.salinity is not None and (self.time is not None or not 0 <= self.salinity <= 1):
            raise InputError(f"{self.place(0)}: give a survey either a time or a salinity from 0 to 1")
        if self.used is not None and np.shape(self.used) != (len(self.model.coils), 2):
            raise InputError(f"{self.kind}: expected `used` to have the shape ({len(self.model.coils)}, 2)")
        if self.values is not None and np.shape(self.values) != self._rows.shape:
            raise InputError(
                f"{self.kind}: expected a list of {len(self._rows)} values, with in-phase before quadrature"
            )

    @cached_property
    def _rows(self) -> Array:
        """Among the model's values."""
        return np.arange(2 * len(self.model.coils)) if self.used is None else np.flatnonzero(self.used)

    def _spread(self, own: Array) -> Array:
        every = np.zeros((2 * len(self.model.coils), *own.shape[1:]))
        every[self._rows] = own
        return every

    def measurements(self, domain: Domain) -> list[Measurement]:
        return [Measurement(self, self.responses, np.nan if self.time is None else self.time, salinity=self.salinity)]

    def responses(self, log_conductivity: Tracked) -> Tracked:
        values, full = self.model.linearise(log_conductivity.value)
        own = Operator(lambda x: full.apply(x)[self._rows], lambda y: full.transpose(self._spread(y)), blocks=True)
        return Tracked(values[self._rows], own(log_conductivity.change))

    def apparent_conductivity(self) -> Array:
        """For each pair of coils, that of the uniform ground which comes nearest to its values."""
        (values, errors), pairs = self.measured(), self._rows // 2
        knees, misses = 0.2 * np.abs(values) + errors, []
        for conductivity in _TRIED:
            uniform = over_half_space(self.model.coils, conductivity).view(float)[self._rows]
            misses.append(np.bincount(pairs, (np.arcsinh(uniform / knees) - np.arcsinh(values / knees)) ** 2))
        return _TRIED[np.argmin(misses, axis=0)[np.unique(pairs)]]

    def coverage(self, measurement: Measurement, log_conductivity: Array) -> Array:
        return self.model.coverage(log_conductivity, self._spread(1 / self.measured()[1]))


class _Ppm(Number):
    """A secondary field over the primary."""

    def read(self, entry: Entry, label: str, context: Context) -> float:
        if unit := unit_of(entry.value):
            if unit.lower() not in PPM:
                raise InputError(f'expected a number of ppm, or one such as "0.1 ppt", but found {entry.shown()}.')
            entry = replace(entry, value=number_of(str(entry.value)) * PPM[unit.lower()])
        return super().read(entry, label, context)


def _ranged(name: str) -> Number:
    least, most, unit = RANGES[name]
    return Number(unit, f"[{least:g}, {most:g}]")


@dataclass(frozen=True, kw_only=True, eq=False)
class _Geometry(Part):
    orientation: str | None = key(Choice(" ".join(ORIENTATIONS).lower()), None)
    separation: float | None = key(_ranged("separation"), None)
    frequency: float | None = key(_ranged("frequency"), None)
    height: float | None = key(_ranged("height"), None)

    def as_channel(self) -> Channel:
        given = {each.name: getattr(self, each.name, None) for each in fields(Channel)}
        return replace(Channel(**given), orientation=self.orientation and self.orientation.upper())


@dataclass(frozen=True, kw_only=True, eq=False)
class ChannelKeys(_Geometry):
    """One pair of coils of a wide table, with the names of its columns."""

    in_phase: str | None = key(Name(), None)
    quadrature: str | None = key(Name(), None)
    apparent_conductivity: str | None = key(Name(), None)


@dataclass(frozen=True, kw_only=True, eq=False)
class EmKeys(_Geometry, ColumnKeys):
    observation, column = Em, "quadrature"

    absolute_error: float | None = key(_Ppm("1", "[0, 1e6]", "It is in ppm."), None)
    conductivity_error: float | None = key(Number("S/m", "[0, 0.5]", 'Give the unit, as in "1 mS/m".'), None)
    channels: tuple[ChannelKeys, ...] = key(Tables(ChannelKeys), (), name="channel")
    unit: str = key(Name(), "")
    height_column: str | None = key(Name(), None)
    #: A meter that is scaled to read uniform ground of this conductivity rightly, from this height.
    calibration_conductivity: float | None = key(Number("S/m", "[1e-4, 1]", 'Give the unit, as in "50 mS/m".'), None)
    calibration_height: float = key(_ranged("height"), 0.0)
    readings: EmReadings = field(repr=False)
    #: Of each pair of coils. `placed` sets it.
    elevations: Array | None = field(default=None, repr=False)

    def read(self, loading: Loading) -> Self:
        em, context = self.timed(loading), loading.context
        if em.unit and em.unit.lower() not in PPM and not converts(em.unit, "S/m"):
            context.refuse(em.at("unit"), "expected ppm, ppt or %, or a unit of conductivity such as mS/m.")
        if em.gives("calibration_height") and context.lacks(em, "calibration_conductivity"):
            context.refuse(em.at("calibration_height"), "give calibration_conductivity too.")
        if not (context.sound(em, *keys(EmKeys)) and all(context.sound(x, *keys(ChannelKeys)) for x in em.channels)):
            context.refuse(em.at("file"))
            return em
        with context.collect(em.at("file")):
            readings = read_em(
                context.files.table(em.file),
                section=context.section,
                common=em.as_channel(),
                channels=[each.as_channel() for each in em.channels],
                unit=em.unit,
                height_column=em.height_column,
            )
            for name in filter(em.gives, ("conductivity_error", "calibration_conductivity")):
                if not readings.apparent.any():
                    context.notice(em.at(name), f"{em.file.name} holds no apparent conductivity, so this is not used.")
            return replace(em, readings=readings).with_errors(loading)
        return em

    @cached_property
    def _scales(self) -> Array:
        """The ppm for each unit in which the file shows an in-phase and a quadrature."""
        coils, apparent = self.readings.coils, self.readings.apparent
        scale = coils.low_induction()
        if known := self.calibration_conductivity:
            raised = Coils(0, 0, self.calibration_height, coils.orientation, coils.separation, coils.frequency)
            scale = over_half_space(raised, known).imag / known
        return np.column_stack([np.ones(len(coils)), np.where(apparent, scale, 1.0)])

    def measured_values(self) -> Array:
        return (self.readings.values * self._scales)[self.readings.used]

    def _places(self) -> list[str]:
        names = np.where(self.readings.apparent[:, None], ["", ""], [", in-phase", ", quadrature"]).astype(object)
        return (np.array(self.readings.places, object)[:, None] + names)[self.readings.used].tolist()  # type: ignore[no-any-return]

    def positions(self) -> Array:
        points = self.readings.coils.points(np.nan if self.elevations is None else self.elevations)
        return points[np.nonzero(self.readings.used)[0]]

    @classmethod
    def placed(cls, tables: Sequence[Self], domain: Domain, surroundings: Surroundings) -> list[Self]:
        return [em._placed(domain, surroundings) for em in tables]

    def _placed(self, domain: Domain, surroundings: Surroundings) -> Self:
        coils = self.readings.coils
        lines = Verticals.through(domain.grid, coils.points())
        self.require_inside(inside := lines.found, self.readings.places, domain)
        middles, arms = coils.points(lines.ground)[inside], np.outer(coils.separation[inside], [0.5, 0, 0])
        ground = surroundings(self, np.vstack([middles - arms, middles + arms]))
        errors = None if self.errors is None else self.errors[inside[np.nonzero(self.readings.used)[0]]]
        elevations = (surface(lines, ground) + coils.height)[inside]
        return replace(self, readings=self.readings[inside], errors=errors, ground=ground, elevations=elevations)

    def build(self, domain: Domain, anisotropy: Array | None, shared: dict[Any, Any]) -> Em:
        """The induced currents are level, so they take the conductivity along the beds, whatever the anisotropy."""
        return Em(
            EmModel(domain, self.readings.coils, self.ground),
            self.time,
            salinity=self.salinity,
            used=self.readings.used,
            values=self.measured_values() if self.measured else None,
            errors=self.errors,
            places=self._places(),
            holdout=self.holdout,
        )

    def memory(self, domain: Domain) -> float:
        grid = domain.grid
        z = grid.centres[:, -1]
        height = largest(grid.comm, z) + largest(grid.comm, -z)
        layers = 2 + height * total(grid.comm, (1 / grid.extents[:, -1]).sum()) / grid.index_map.size_global
        return float(_PER_LAYER * len(self.readings.coils) * layers * (grid.dim if grid.simplex else 1))

    def errors_of(self, values: Array) -> Array:
        readings, stated = self.readings, self.readings.errors.copy()
        stated[..., 1] *= self._scales
        if (self.relative_error, self.absolute_error, self.conductivity_error) != (None, None, None):
            stated[:] = self.relative_error or 0.0, self.absolute_error or 0.0
            stated[readings.apparent, 1, 1] += (self.conductivity_error or 0.0) * self._scales[readings.apparent, 1]
        return errors_of(values, stated[readings.used], self._places(), self.heading())

    def write(self, file: Path, values: Array) -> None:
        shown = np.full(self._scales.shape, np.nan)
        shown[self.readings.used] = values
        write_em(file, replace(self.readings, values=shown / self._scales))
