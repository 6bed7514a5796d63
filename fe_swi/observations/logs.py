"""Borehole logs of the ground's conductivity."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from fe_swi.errors import PROBLEMS_LISTED, InputError
from fe_swi.fem.operators import Array
from fe_swi.fem.verticals import Verticals
from fe_swi.formats.logs import Borehole, LogReader, write_logs
from fe_swi.formats.stated_errors import errors_of
from fe_swi.keys.kinds import Interval, Name, Number, Position
from fe_swi.keys.parts import key, keys
from fe_swi.keys.tabulated import COORDINATE
from fe_swi.mesh.domain import Domain
from fe_swi.observations.columns import IntervalKeys, Intervals, cell_lengths
from fe_swi.observations.keys import STEADY, Loading, Surroundings


class Logs(Intervals):
    """The ground's mean conductivity (S/m) over each interval."""

    kind, noun, quantity, relative = "logs", "logged conductivities", "conductivity (S/m)", True

    def apparent_conductivity(self) -> Array:
        return np.maximum(*self.measured())


@dataclass(frozen=True, kw_only=True, eq=False)
class LogsKeys(IntervalKeys):
    observation, column, many = Logs, "conductivity", False

    absolute_error: float | None = key(Number("S/m", "[0, 10]", 'Give the unit, as in "2 mS/m".'), None)
    well: str = key(Name(), "")
    position: tuple[float, float] | None = key(Position(COORDINATE, "x, y", ("x", "x, y")), None)
    collar: float | None = key(COORDINATE, None)
    curve: str | None = key(Name(), None)
    unit: str = key(Name(), "")
    depths: tuple[float, float] | None = key(Interval(COORDINATE, "from, to"), None)
    interval: float = key(Number("m", "[1e-3, 1e3]"), 1.0)

    def read(self, loading: Loading) -> Self:
        logs, context = self.timed(loading), loading.context
        if context.wells is None or not context.sound(logs, *keys(LogsKeys)):
            context.refuse(logs.at("file"))
            return logs
        with context.collect(logs.at("file")):
            files, hole = context.files, Borehole(logs.position, logs.collar, logs.curve, logs.unit, logs.depths)
            reader = LogReader(
                context.section, context.calendar, logs.interval, files.table, files.use, context.wells, files.frame
            )
            data = reader.read(logs.file, replace(hole, well=logs.well))
            if not np.isnan(data.times).all() and logs.salinity is not None:
                raise InputError("its rows have times, but salinity says that they are from outside the run.")
            if not np.isnan(data.times).all() and loading.steady:
                context.notice(logs.at("file"), STEADY)
                data = replace(data, times=np.full(len(data), np.nan))
            if len(late := np.flatnonzero(loading.late(data.times))[:PROBLEMS_LISTED]):
                raise InputError(*(f"{data.places[row]}: {loading.why_late(data.times[row])}" for row in late))
            return replace(logs, data=data).with_errors(loading)
        return logs

    def measured_values(self) -> Array:
        return self.data.values

    @classmethod
    def placed(cls, tables: Sequence[Self], domain: Domain, surroundings: Surroundings) -> list[Self]:
        (logs,) = tables
        intervals = logs.data.intervals
        inside = Logs.lies_in(intervals, cell_lengths(domain, Verticals.through(domain.grid, intervals), intervals)[1])
        logs.require_inside(inside, logs.data.places, domain)
        return [logs.only(inside)]

    def errors_of(self, values: Array) -> Array:
        given = [self.relative_error, self.absolute_error]
        stated = self.data.errors if given == [None, None] else np.tile([x or 0.0 for x in given], (len(values), 1))
        return errors_of(values, stated, self.data.places, self.heading())

    def write(self, file: Path, values: Array) -> None:
        write_logs(file, replace(self.data, values=values))
