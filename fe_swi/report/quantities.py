"""How each field is named, scaled and coloured, alike in the figures and in the page."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap, ListedColormap, LogNorm, Normalize

from fe_swi.fem.operators import Array
from fe_swi.formats.units import DAY, YEAR


@dataclass(frozen=True)
class Quantity:
    name: str
    unit: str
    colours: Colormap
    #: Fixed ends of the scale; None follows the values.
    low: float | None = None
    high: float | None = None
    log: bool = False
    #: The scale reaches at least this high, so that noise stays pale.
    reach: float | None = None
    #: A factor: its logarithmic scale reaches equally far to both sides of 1.
    centred: bool = False

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})"

    def scale(self, fields: Iterable[Array], trim: float = 0.0) -> Normalize:
        """One scale for all the fields, which may leave `trim` per cent of the values beyond each end."""
        values = np.concatenate([np.ravel(field) for field in fields])
        values = values[values > 0] if self.log else values
        least, most = np.percentile(values, [trim, 100 - trim]) if values.size else (1.0, 1.0)
        low, high = least if self.low is None else self.low, most if self.high is None else self.high
        high = high if self.reach is None else max(high, self.reach)
        if self.centred:
            return LogNorm(min(low, 1 / high), max(high, 1 / low))
        if self.log:
            widening = max(1.0, np.sqrt(1.5 * low / high))
            return LogNorm(low / widening, high * widening)
        return Normalize(low, max(high, low + 1e-6 * max(abs(low), 1)))


def _salinity(name: str) -> Quantity:
    return Quantity(name, "0 fresh, 1 sea", colormaps["YlGnBu"], 0, 1)


def _part(colours: str, first: float, last: float) -> Colormap:
    """A colour map without its darkest ends, on which marks would be lost."""
    return ListedColormap(colormaps[colours](np.linspace(first, last, 256)))


def _factor(name: str, unit: str, colours: str, reach: float) -> Quantity:
    return Quantity(name, unit, _part(colours, 0.08, 0.92), log=True, reach=reach, centred=True)


# Strong throughout, so that a pale colour can only mean poor coverage.
_RAINBOW = _part("turbo", 0.07, 0.94)

QUANTITIES = {
    "salinity": _salinity("Salinity"),
    "truth": _salinity("True salinity"),
    "first_guess": _salinity("First guess of salinity"),
    "salinity_sd": Quantity("Standard deviation", "salinity", colormaps["magma_r"], 0),
    "resolution": Quantity("Decided by", "0 the prior, 1 the data", colormaps["Greens"], 0, 1),
    "resistivity": Quantity("Resistivity", "Ω m", _RAINBOW, log=True),
    "head": Quantity("Fresh-water head", "m", colormaps["viridis"]),
    "ert_conductivity": Quantity("Conductivity from ERT", "S/m", _RAINBOW.reversed(), log=True),
    "coverage": Quantity("Coverage", "relative", colormaps["cividis"], log=True),
    "permeability_factor": _factor("Permeability", "over the case's", "PuOr_r", 2.0),
    "log_permeability_sd": Quantity("Deviation of permeability", "natural log", _part("BuPu", 0, 0.8), 0, reach=0.1),
    "conductivity_factor": _factor("Conductivity factor", "on Archie's law", "BrBG", 1.5),
    "clay_conductivity": Quantity("Clay's conductivity", "S/m", colormaps["YlOrBr"], 0, reach=0.02),
}


def time_unit(duration: float) -> tuple[float, str]:
    """The size and name of the unit that suits a span of time."""
    units = ((YEAR, "years"), (DAY, "days"), (3600.0, "hours"), (60.0, "minutes"))
    return next((unit for unit in units if duration >= 3 * unit[0]), (1.0, "seconds"))


def elapsed(seconds: float, duration: float) -> str:
    size, name = time_unit(duration)
    count = f"{seconds / size:.4g}"
    return f"{count} {name.removesuffix('s') if count == '1' else name}"
