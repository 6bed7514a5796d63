"""The Practical Salinity Scale of 1978, from the gsw library, at the pressure of the air.

Salt is in kg/kg, of which 0.035 is 35 PSU. Conductivity is in S/m, and temperature in kelvin. Under 2 PSU the scale is
that of Hill and others (1986).
"""

import numpy as np

#: The temperature of 0 °C.
ICE = 273.15
#: The scale leaves water without salt a little conductivity, and has no salinity for less. So under this much salt, the
#: curve is a straight line to zero.
_LEAST = 2e-5


def conductivity(salt: np.ndarray | float, temperature: float) -> np.ndarray:
    import gsw

    on_scale = np.maximum(salt, _LEAST)
    return gsw.C_from_SP(1000 * on_scale, temperature - ICE, 0) / 10 * (salt / on_scale)


def salt(water: np.ndarray | float, temperature: float) -> np.ndarray:
    """The inverse of `conductivity`."""
    import gsw

    on_scale = np.maximum(water, conductivity(_LEAST, temperature))
    return gsw.SP_from_C(10 * on_scale, temperature - ICE, 0) / 1000 * (water / on_scale)


def salt_slope(water: np.ndarray, temperature: float) -> np.ndarray:
    """The derivative of `salt`, by which errors convert."""
    step = 1e-4 * np.abs(water) + 1e-9
    return (salt(water + step, temperature) - salt(water - step, temperature)) / (2 * step)
