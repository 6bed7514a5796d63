"""How each field is named, scaled and coloured, alike in the figures and in the page."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap, ListedColormap, LogNorm, Normalize

from fe_swi.fem.operators import Array
from fe_swi.results.display import Display

#: The share of the salinity's scale that fresh water takes.
_FRESH = 0.25


class SaltScale(Normalize):
    """Linear up to the drinking limit, and logarithmic from there to the sea."""

    def __init__(self, limit: float) -> None:
        super().__init__(0, 1)
        self.limit = limit

    def __call__(self, value: Any, clip: bool | None = None) -> Any:
        ratio = np.clip(value, 0, 1) / self.limit
        return _FRESH * np.minimum(ratio, 1) - (1 - _FRESH) * np.log(np.maximum(ratio, 1)) / math.log(self.limit)

    def inverse(self, value: Any) -> Any:
        return self.limit ** (1 - np.maximum(value - _FRESH, 0) / (1 - _FRESH)) * np.minimum(value / _FRESH, 1)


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
    #: Of a salinity: the drinking limit.
    limit: float | None = None
    #: From the field's values to those that are written beside the colours.
    shown: Callable[[Array], Array] = np.asarray

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})"

    def scale(self, fields: Iterable[Array], trim: float = 0.0) -> Normalize:
        """One scale for all the fields, which may leave `trim` per cent of the values beyond each end."""
        if self.limit:
            return SaltScale(self.limit)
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


def part_of(colours: str, first: float, last: float) -> Colormap:
    """A colour map without its darkest ends, on which marks would be lost."""
    return ListedColormap(colormaps[colours](np.linspace(first, last, 256)))


def _factor(name: str, unit: str, colours: str, reach: float) -> Quantity:
    return Quantity(name, unit, part_of(colours, 0.08, 0.92), log=True, reach=reach, centred=True)


# Strong throughout, so that a pale colour can only mean poor coverage.
_RAINBOW = part_of("turbo", 0.07, 0.94)

QUANTITIES = {
    "resolution": Quantity("Decided by", "0 the prior, 1 the data", colormaps["Greens"], 0, 1),
    "resistivity": Quantity("Resistivity", "Ω m", _RAINBOW, log=True),
    "head": Quantity("Fresh-water head", "m", colormaps["viridis"]),
    "saturation": Quantity("Saturation", "share of the pores", colormaps["Blues"], 0, 1),
    "ert_conductivity": Quantity("Conductivity from ERT", "S/m", _RAINBOW.reversed(), log=True),
    "coverage": Quantity("Coverage", "relative", colormaps["cividis"], log=True),
    "permeability_factor": _factor("Permeability", "over the case's", "PuOr_r", 2.0),
    "log_permeability_sd": Quantity("Deviation of permeability", "natural log", part_of("BuPu", 0, 0.8), 0, reach=0.1),
    "conductivity_factor": _factor("Conductivity factor", "on Archie's law", "BrBG", 1.5),
    "clay_conductivity": Quantity("Clay's conductivity", "S/m", colormaps["YlOrBr"], 0, reach=0.02),
}


def quantities(display: Display) -> dict[str, Quantity]:
    """Each field's, with salinity in the user's own measure."""
    salt, limit = display.salt, display.limit
    fresh = np.linspace(0, 0.09, round(256 * _FRESH))
    colours = ListedColormap(colormaps["YlGnBu"](np.append(fresh, np.linspace(0.27, 1, 256 - len(fresh)))))
    names = {"salinity": salt.name, "truth": "True salinity", "first_guess": "First guess of salinity"}
    found = {key: Quantity(name, salt.unit, colours, limit=limit, shown=salt.of) for key, name in names.items()}
    span = float(salt.of(1) - salt.of(0))
    found["salinity_sd"] = Quantity("Standard deviation", salt.unit, colormaps["magma_r"], 0, shown=lambda x: span * x)
    return found | QUANTITIES
