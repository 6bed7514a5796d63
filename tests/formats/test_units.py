import pytest

from fe_swi.errors import InputError
from fe_swi.formats.units import quantity


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        (2, "m", 2),
        ("1e-3", "m/s", 1e-3),
        ("15 day", "s", 1296000),
        ("0.03 m/day", "m/s", 0.03 / 86400),
        ("1.92 m³/d", "m^3/s", 1.92 / 86400),
        ("1 m3 d-1", "m^3/s", 1 / 86400),
        ("0.0032 m^2/year", "m^2/s", 0.0032 / (365.25 * 86400)),
        ("5 L/s", "m^3/s", 0.005),
        ("40 mS/m", "S/m", 0.04),
        ("500 µS/cm", "S/m", 0.05),
        ("500 US/CM", "S/m", 0.05),
        ("1 darcy", "m^2", 9.869233e-13),
        ("3 %", "1", 0.03),
        ("2 Ω·m", "ohm m", 2),
        ("2 Ohm-m", "ohm m", 2),
        ("1 mPa s", "Pa s", 1e-3),
        ("1 kg/(m s)", "Pa s", 1),
        ("250 mg/L", "kg/m^3", 0.25),
        *((f"2 {unit}/day", "m^3/s", 2e6 / 86400) for unit in ("Mm3", "Mm³", "Mm^3", "hm3", "MCM", "million m3", "GL")),
        ("2 mm3", "m^3", 2e-9),
        ("1 cubic feet per second", "m^3/s", 0.3048**3),
        ("1 MGD", "m^3/s", 3785.411784 / 86400),
        *((f"2 {unit}", "m", 2) for unit in ("m AOD", "mAOD", "masl", "m a.s.l.", "m +NAP", "m above sea level")),
        ("10 feet above NAVD 1988", "m", 3.048),
        ("-10ft", "m", -3.048),
    ],
)
def test_quantities(text, unit, expected):
    assert quantity(text, unit) == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("value", "unit", "cause"),
    [
        ("15 m", "s", "measures something else"),
        ("15 fortnight", "s", "unknown"),
        ("1 MOHM", "ohm", "ambiguous"),
        ("1 MM3", "m^3", "ambiguous"),
        ("3 m bgl", "m", "is a depth"),
        ("1,5 day", "s", "decimal point"),
        ("day", "s", "not a number"),
        (float("nan"), "s", "not a finite"),
        ("1e999 s", "s", "not a finite"),
        (10**400, "s", "too large"),
        (True, "s", "expected a number"),
    ],
)
def test_bad_quantities(value, unit, cause):
    with pytest.raises(InputError, match=cause):
        quantity(value, unit)
