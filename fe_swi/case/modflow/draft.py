"""What all parts of an import share: the model, its units, its salinity, and the files that are being written."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fe_swi.errors import InputError
from fe_swi.fem.operators import Array
from fe_swi.formats.modflow.model import Model
from fe_swi.formats.tables import write_table
from fe_swi.formats.units import unit_size

#: The share of the sea's concentration by which a starting value may pass its bounds, as MODFLOW's own results do.
_OVERSHOOT = 0.01


def rounded(values: Array | float, digits: int = 12) -> Array:
    """Without the noise of arithmetic, so that a number is written short."""
    distinct, index = np.unique(values, return_inverse=True)
    return np.array([float(f"{each:.{digits}g}") + 0.0 for each in distinct.tolist()])[index].reshape(np.shape(values))


class Draft:
    """`sea` is the concentration that is to have a salinity of 1; by default the model's highest."""

    def __init__(self, model: Model, folder: Path, length: str | None, time: str | None, sea: float | None) -> None:
        self.model, self.folder, self.findings = model, folder, model.findings
        self._units = {"L": self._unit(length, model.length_unit, "m", "length")}
        self._units["T"] = self._unit(time, model.time_unit, "day", "time")
        self.metres = unit_size(self._units["L"], "m")
        self.sea = self._sea(sea)
        density = model.density
        self.fresh = float(density(0.0))
        if not (density.slope >= 0 and 0 < self.fresh <= float(density(self.sea)) < 2 * self.fresh):
            raise InputError(
                f"{model.file}: the density goes from {self.fresh:g} to {float(density(self.sea)):g} as the "
                f"concentration goes from 0 to {self.sea:g}. Salt must make water denser, and less than twice as dense."
            )
        self.contrast = float(density(self.sea)) / self.fresh - 1
        #: Only ratios of densities matter, so those in another unit are scaled to kg/m³.
        self.to_density = 1.0 if 900 <= density.reference <= 1100 else 1000 / density.reference
        #: A model's conductivities are for water of its reference density, and a case's for fresh water.
        self.to_fresh = self.fresh / density.reference

    def _unit(self, given: str | None, stated: str | None, usual: str, what: str) -> str:
        if given:
            try:
                unit_size(given, "m" if what == "length" else "s")
            except InputError as error:
                raise InputError(f"--{what}-unit: {error}") from None
        elif not stated:
            text = f"it gives no unit of {what}, so '{usual}' is assumed. If that is wrong, give --{what}-unit."
            self.findings.doubts.append(f"{self.model.file}: {text}")
        return given or stated or usual

    def _sea(self, given: float | None) -> float:
        model = self.model
        starting = model.concentration[model.grid.active]
        entering = [(x.file, frame.get("concentration", np.zeros(0))) for x in model.stresses for _, frame in x.frames]
        for file, values in entering:
            if (values < 0).any():
                raise InputError(f"{file}: the concentration of its water is negative, {values.min():g}.")
        gives = [x for x in model.stresses if x.law != "drain"]
        highest = max(
            (f.get("concentration", np.zeros(0)).max(initial=0) for x in gives for _, f in x.frames), default=0
        )
        if starting.max() > highest * (1 + _OVERSHOOT):
            highest = starting.max()
        if given is not None and not (highest <= given < np.inf and given > 0):
            raise InputError(f"--sea: {given:g} must be above 0, and no less than the model's highest, {highest:g}.")
        # Without any salt, the sea is as much denser as it usually is.
        sea = float(
            given or highest or (0.025 * model.density.reference / model.density.slope if model.density.slope else 1)
        )
        if count := np.count_nonzero((starting < 0) | (starting > sea)):
            text = f"{model.file}: {count:,} starting concentrations lie outside 0 to {sea:g}, and are put at its ends"
            if starting.min() < -_OVERSHOOT * sea:
                self.findings.lose("NEGATIVE", text)
            else:
                self.findings.notes.append(f"{text}.")
        self.findings.notes.append(f"{model.file}: a concentration of {sea:g} is taken as sea water, of salinity 1.")
        return sea

    def salinity(self, concentration: Array) -> Array:
        """A model's concentration is salt in a volume, and a salinity is a share by mass."""
        share = np.clip(concentration / self.sea, 0, 1)
        return rounded(share * (1 + self.contrast) / (1 + self.contrast * share))

    def unit(self, dimension: str) -> str:
        """The model's unit for a dimension such as "L^2/T"."""
        return re.sub("[LT]", lambda found: self._units[found[0]], dimension)

    def quantity(self, value: Any, dimension: str) -> str | float:
        number = float(f"{value:.15g}" if dimension == "T" else f"{value:.12g}") + 0.0
        return f"{number:.15g} {self.unit(dimension)}" if dimension and number else number

    def heading(self, name: str, dimension: str) -> str:
        return f"{name} ({self.unit(dimension)})" if dimension else name

    def positions(self, points: Array) -> dict[str, Array]:
        return {self.heading(axis, "L"): rounded(x, 14) for axis, x in zip("xyz", points.T, strict=True)}

    def table(self, name: str, columns: Mapping[str, Array]) -> str:
        """Writes a table under a name like this one that is still free, and returns that."""
        stem, count = re.sub(r"[^\w-]+", "-", name).strip("-") or "table", 1
        while (self.folder / (file := f"{stem}{f'-{count}' * (count > 1)}.csv".lower())).exists():
            count += 1
        write_table(self.folder / file, columns)
        return file
