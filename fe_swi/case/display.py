"""The measure in which a run tells of salt: the one that `[report]` chooses, or else that of the samples."""

from dataclasses import asdict
from typing import Any

import numpy as np

from fe_swi.case.schema import Case
from fe_swi.errors import InputError
from fe_swi.formats import pss78
from fe_swi.formats.text import quoted
from fe_swi.formats.units import converts, is_salt_content, unit_size
from fe_swi.keys.parts import Context
from fe_swi.observations.samples import SamplesKeys
from fe_swi.results.display import TOE, SaltUnit

#: Each quantity's name, and its usual unit.
_QUANTITIES = {
    "salinity": ("Salinity", "%"),
    "ec": ("EC", "µS/cm"),
    "ec20": ("EC at 20 °C", "µS/cm"),
    "ec25": ("EC at 25 °C", "µS/cm"),
    "chloride": ("Chloride", "mg/L"),
    "tds": ("TDS", "mg/L"),
}
#: Where PSS-78's curve is tabulated. Lines between these follow it to a ten-thousandth of the sea's conductivity.
_SALINITIES = np.linspace(0, 1, 65) ** 2


def check_report(case: Case, context: Context) -> None:
    if not context.problems:
        with context.collect(case.report.at("unit" if case.report.gives("unit") else "quantity")):
            salt_unit(case)


def display_summary(case: Case, earlier: dict[str, Any]) -> dict[str, Any]:
    """A run that has no measure of its own keeps that of the `earlier` one, from which it goes on."""
    salt = salt_unit(case)
    inputs = [*earlier.get("inputs", ()), *map(str, (case.path, *case.inputs))]
    found = earlier | {"limit": case.forecast.threshold, "inputs": list(dict.fromkeys(inputs))}
    seas = [x.type == "water" and x.salinity.values.max() > TOE and x.level for x in case.boundaries]
    found["sea_levels"] = [float(level.values.mean()) if level else None for level in seas]
    return found | ({"salt": asdict(salt)} if salt else {})


def salt_unit(case: Case) -> SaltUnit | None:
    """None if the case neither chooses one nor has samples with values."""
    quantity, unit = case.report.quantity, case.report.unit
    sampled, sampled_unit = _of_the_samples(case)
    if not (quantity or unit):
        return _measure(case, sampled, sampled_unit) if sampled else None
    if not quantity:
        assert unit
        if converts(unit, "S/m"):
            quantity = sampled if sampled.startswith("ec") else "ec25" if case.fluid.temperature else "ec"
        elif converts(unit, "kg/m^3") and sampled not in ("chloride", "tds"):
            raise InputError(f'{quoted(unit)} may be of several things. Give quantity = "chloride" or "tds".')
        else:
            quantity = sampled if converts(unit, "kg/m^3") else "salinity"
    if quantity == "ec25" and not case.fluid.temperature and sampled != "ec25":
        raise InputError('to correct a conductivity to 25 °C, [fluid] needs a temperature. Give one, or choose "ec".')
    return _measure(case, quantity, unit or (sampled_unit if quantity == sampled else _QUANTITIES[quantity][1]))


def _of_the_samples(case: Case) -> tuple[str, str]:
    for table in case.tables(SamplesKeys):
        if isinstance(table, SamplesKeys) and table.measured:
            quantity, unit = table.data.naming.quantity, table.data.naming.unit
            return {"conductivity": "ec", "dissolved_solids": "tds"}.get(quantity, quantity), unit
    return "", ""


def _measure(case: Case, quantity: str, unit: str) -> SaltUnit:
    """The inverse of what `read_samples` does with a column of this quantity."""
    fluid, name = case.fluid, _QUANTITIES[quantity][0]
    salt, solids = (fluid.fresh_salinity, fluid.sea_salinity), (fluid.fresh_solids, fluid.sea_solids)
    salinities, by_mass = np.array([0.0, 1.0]), is_salt_content(unit)
    values: Any
    if quantity.startswith("ec"):
        si, values = "S/m", (fluid.fresh_conductivity, fluid.sea_conductivity)
        if fluid.temperature:
            temperature, salinities = pss78.ICE + int(quantity[2:]) if quantity[2:] else fluid.temperature, _SALINITIES
            values = pss78.conductivity(salt[0] + salinities * (salt[1] - salt[0]), temperature)
        elif None in values:
            raise InputError("to tell of EC, [fluid] needs a temperature, or fresh_conductivity and sea_conductivity.")
    elif quantity == "chloride":
        si, values = "1" if by_mass else "kg/m^3", np.divide((fluid.fresh_chloride, fluid.sea_chloride), 1000**by_mass)
    elif by_mass:
        si, values = "1", salt
    elif quantity == "tds" or converts(unit, "kg/m^3"):
        si, values = "kg/m^3", solids
    else:
        unit_size(unit, "1")
        return SaltUnit()
    if values[-1] <= values[0]:
        raise InputError(f"to tell of {name}, [fluid] must give more of it for the sea than for fresh water.")
    return SaltUnit(
        name, unit or si, tuple(salinities.tolist()), tuple(np.divide(values, unit_size(unit, si)).tolist())
    )
