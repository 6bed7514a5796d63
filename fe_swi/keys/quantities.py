"""The quantities that keys in several parts of the package hold."""

from fe_swi.keys.kinds import Number, Salinity

SALINITY = Salinity(
    "1",
    "[0, 1]",
    "Salinity is the mass fraction of sea water: 0 is fresh and 1 is the sea, not 35. "
    'With a unit, as in "35 PSU", it runs from [fluid] fresh_salinity to sea_salinity.',
)
LENGTH = Number("m", "[1e-9, 1e9]")
