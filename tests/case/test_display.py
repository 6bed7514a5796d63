"""A run tells of salt in the measure of its samples, or in the one that `[report]` chooses."""

from pathlib import Path

import gsw
import numpy as np
import pytest

import fe_swi
from fe_swi.case import load_case
from fe_swi.case.display import salt_unit
from fe_swi.report import basis
from fe_swi.report.site import Site
from fe_swi.results.water import porosity

CASE = Path(__file__).parents[1] / "stored" / "case.toml"
LINEAR = {"fluid.fresh_conductivity": 0.05, "fluid.sea_conductivity": 5.0}
WARM = {"fluid.temperature": "11 °C", "fluid.fresh_salinity": "0.3 PSU"}


def samples(folder, heading, values):
    rows = [f"P{k},{2 + 4 * k},-1.5,{value}" for k, value in enumerate(values)]
    (folder / "samples.csv").write_text("\n".join([f"well,x,z,{heading}", *rows]), encoding="utf-8")
    return {"samples.file": str(folder / "samples.csv")}


@pytest.mark.parametrize(
    ("heading", "values", "fluid", "label"),
    [
        ("chloride (mg/L)", [80, 9000], {"fluid.fresh_chloride": "40 mg/L"}, "Chloride (mg/L)"),
        ("Cl (g/kg)", [0.1, 9], {}, "Chloride (g/kg)"),
        ("TDS (g/L)", [0.4, 20], {}, "TDS (g/L)"),
        ("salinity (PSU)", [0.4, 20], {}, "Salinity (PSU)"),
        ("EC (mS/m)", [70, 2000], LINEAR, "EC (mS/m)"),
        ("EC (uS/cm)", [700, 20000], WARM, "EC (uS/cm)"),
        ("ec25 (uS/cm)", [700, 20000], WARM, "EC at 25 °C (uS/cm)"),
        ("salinity (%)", [1, 50], {}, "Salinity (% sea water)"),
    ],
)
def test_samples_come_back_as_they_were_written(tmp_path, heading, values, fluid, label):
    case = load_case(CASE, samples(tmp_path, heading, values) | fluid)
    unit = salt_unit(case)
    assert unit.label == label and unit.of(case.samples.data.values) == pytest.approx(values, rel=5e-4)


def test_the_key_chooses_another_measure_and_leaves_the_fingerprint():
    case = load_case(CASE, WARM | {"report.unit": "mS/cm"})
    assert salt_unit(case).of(1) == pytest.approx(gsw.C_from_SP(35, 25, 0))
    assert case.fingerprint == load_case(CASE, WARM).fingerprint


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"report.unit": "mg/L"}, "several things"),
        ({"report.quantity": "ec"}, "needs a temperature, or"),
        ({"report.quantity": "chloride", "report.unit": "uS/cm"}, "measures something else"),
        ({"report.unit": "furlong"}, "is unknown"),
    ],
)
def test_a_measure_that_cannot_be_told_is_refused_before_the_run(keys, message):
    with pytest.raises(fe_swi.InputError, match=message):
        load_case(CASE, keys)


def test_a_forecast_keeps_its_results_measure_and_names_that_result(tmp_path, no_report):
    (tmp_path / "pores.csv").write_text("x,z,porosity\n0,-3,0.2\n12,-3,0.4\n")
    text = CASE.read_text().partition("[samples]")[0].replace("porosity = 0.3", 'porosity = {file = "pores.csv"}')
    (tmp_path / "plan.toml").write_text(text)
    settings = samples(tmp_path, "chloride (mg/L)", [80, 9000]) | {"time.start": "2024-03-01"}
    past = fe_swi.simulate(tmp_path / "plan.toml", tmp_path / "past", settings=settings)
    site = Site(fe_swi.forecast(past, tmp_path / "plan.toml", tmp_path / "next"))
    assert site.salt.text(site.limit) == "388 mg/L" and site.when() == "on 21 Mar 2024"
    assert next(basis.origin(site)).endswith("in the folder “past”, on 11 Mar 2024.")
    assert set(np.round(porosity(site.result), 9)) == {0.2, 0.4}
    fe_swi.export(past, tmp_path / "wells.csv")
    head, *_, last = (line.split(",") for line in (tmp_path / "wells.csv").read_text().splitlines())
    row = dict(zip(head, last, strict=True))
    assert (row["well"], row["date"], row["measured (mg/L)"]) == ("P1", "2024-03-11 00:00:00", "9000.0")
