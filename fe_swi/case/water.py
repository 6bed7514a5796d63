"""`[fluid]`: with a temperature, the conductivity of the two waters follows from their salt."""

import re
from dataclasses import fields, replace

from fe_swi.case.schema import Case, Fluid
from fe_swi.formats import pss78
from fe_swi.formats.water import WaterChemistry
from fe_swi.keys.entries import Entry
from fe_swi.keys.parts import Context

#: A conductivity in `[fluid]` that is off the scale's by more than this share draws a warning.
_TOLERATED = 0.02


def chemistry(fluid: Fluid) -> WaterChemistry:
    return WaterChemistry(**{each.name: getattr(fluid, each.name) for each in fields(WaterChemistry)})


def salt_of_waters(
    tables: Entry, fresh: float, sea: float, temperature: float | None, conductivity: float | None
) -> tuple[float, float]:
    """Of fresh and of sea water. With a temperature, the `conductivity` of fresh water may stand for its salt."""
    written = tables.get("fluid", "fresh_conductivity")
    if not (temperature and conductivity and written) or tables.get("fluid", "fresh_salinity"):
        return fresh, sea
    return float(pss78.salt(conductivity, _measured_at(written, temperature))), sea


def _measured_at(written: Entry, temperature: float) -> float:
    return pss78.ICE + 25 if re.search(r"(?:at|@) ?25", str(written.value)) else temperature


def settle_water(case: Case, tables: Entry, context: Context) -> Case:
    fluid, (fresh, sea) = case.fluid, context.salt
    if fluid.temperature is None:
        return case
    if sea <= fresh:
        key = "fresh_conductivity" if context.lacks(fluid, "fresh_salinity", "sea_salinity") else "sea_salinity"
        cause = f"fresh water has {1000 * fresh:.4g} PSU, and the sea must have more, but has {1000 * sea:.4g}."
        context.refuse(fluid.at(key), cause)
    for water, salt in (("fresh", fresh), ("sea", sea)):
        key = f"{water}_conductivity"
        if (written := tables.get("fluid", key)) and (stated := getattr(fluid, key)):
            temperature = _measured_at(written, fluid.temperature)
            if abs(stated - (by_scale := pss78.conductivity(salt, temperature))) > _TOLERATED * stated:
                context.notice(
                    fluid.at(key),
                    f"this is not used. With a temperature, the water conducts as its {1000 * salt:.4g} PSU do: "
                    f"{by_scale:.4g} S/m at {temperature - pss78.ICE:.3g} °C. For {stated:.4g} S/m, give "
                    f'{water}_salinity = "{1000 * pss78.salt(stated, temperature):.4g} PSU".',
                )
    if not fresh and case.needing("conductivity") and any(x.bulk_conductivity is None for x in case.layers):
        context.notice(
            fluid.at("temperature"),
            'fresh water has no salt, so it conducts as distilled water does. Give fresh_salinity, such as "0.3 PSU".',
        )
    in_fresh, in_sea = chemistry(replace(fluid, fresh_salinity=fresh)).ends()
    return replace(
        case, fluid=replace(fluid, fresh_salinity=fresh, fresh_conductivity=in_fresh, sea_conductivity=in_sea)
    )
