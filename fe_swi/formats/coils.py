"""The coils of a frequency-domain electromagnetic survey."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fe_swi.errors import InputError

MU0 = 4e-7 * np.pi
#: Horizontal coplanar, vertical coplanar, vertical coaxial and perpendicular coils.
ORIENTATIONS = ("HCP", "VCP", "VCA", "PRP")
#: The least and the most of each quantity, and its unit.
RANGES = {"height": (0.0, 1e3, "m"), "separation": (0.05, 1e3, "m"), "frequency": (1.0, 1e6, "Hz")}


@dataclass(frozen=True, init=False, eq=False)
class Coils:
    """Pairs of a transmitter and a receiver. Each argument is one value for all, or one for each pair.

    x and y lie midway between the coils. The height is above the ground, or above any water that stands on it.
    """

    x: np.ndarray
    y: np.ndarray
    height: np.ndarray
    orientation: tuple[str, ...]
    separation: np.ndarray
    frequency: np.ndarray

    def __init__(
        self,
        x: np.ndarray | float,
        y: np.ndarray | float,
        height: np.ndarray | float,
        orientation: Sequence[str] | np.ndarray | str,
        separation: np.ndarray | float,
        frequency: np.ndarray | float,
    ) -> None:
        try:
            names, *numbers = np.broadcast_arrays(np.atleast_1d(orientation), x, y, height, separation, frequency)
        except ValueError:
            raise InputError("coils: give each quantity once for all, or once for each pair") from None
        if unknown := names[~np.isin(names, ORIENTATIONS)].tolist():
            raise InputError(f"coils: the orientation {unknown[0]!r} is not one of {', '.join(ORIENTATIONS)}")
        object.__setattr__(self, "orientation", tuple(names.ravel().tolist()))
        for name, values in zip(("x", "y", *RANGES), numbers, strict=True):
            least, most, unit = RANGES.get(name, (-1e9, 1e9, "m"))
            if not ((least <= values) & (values <= most)).all():
                raise InputError(f"coils: every {name} must be from {least:g} to {most:g} {unit}")
            object.__setattr__(self, name, values.astype(float).ravel())

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, rows: np.ndarray | slice) -> "Coils":
        names = np.array(self.orientation)[rows]
        return Coils(self.x[rows], self.y[rows], self.height[rows], names, self.separation[rows], self.frequency[rows])

    def codes(self) -> np.ndarray:
        """The place of each orientation in `ORIENTATIONS`."""
        return (np.array(self.orientation, str)[:, None] == ORIENTATIONS).argmax(axis=1)

    def points(self, z: np.ndarray | float = 0.0) -> np.ndarray:
        return np.column_stack(np.broadcast_arrays(self.x, self.y, z))

    def low_induction(self) -> np.ndarray:
        """The quadrature in ppm for each S/m of uniform ground right under the coils, as the frequency tends to 0."""
        return 1e6 * 2 * np.pi * self.frequency * MU0 * self.separation**2 / 4
