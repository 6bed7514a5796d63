"""An inversion keeps the defaults that it began with, whatever a later release makes of them."""

import json
import shutil
import tomllib
from pathlib import Path

import pytest
from twins import assert_same, interrupted_after, other_defaults

import fe_swi
from fe_swi.case import load_case
from fe_swi.case.defaults import defaults_with, storable
from fe_swi.case.first_defaults import FIRST_DEFAULTS
from fe_swi.formats.series import Series

pytestmark = pytest.mark.usefixtures("no_report")

STORED = Path(__file__).parents[1] / "stored"
LATER = {
    "inversion.estimate": ("initial", "pumping"),
    "inversion.deviation": 0.1,
    "fluid.sea_density": 1040.0,
    "layer.dispersivity": (1.0, 0.1),
    "well.salinity": Series.constant(0.5),
    "schedule.interpolation": "linear",
    "electrical.below": 0.01,
    "initial.column": "salt",
}


@pytest.fixture
def case(tmp_path):
    """It starts from another case, and has a schedule."""
    for name in ("case.toml", "samples.csv"):
        shutil.copy(STORED / name, tmp_path)
    (tmp_path / "sea.csv").write_text("time (day),level\n0,0\n10,0.1\n")
    (tmp_path / "site.toml").write_text(
        'extends = "case.toml"\n[initial]\ncase = "case.toml"\n[inversion]\nmax_iterations = 3\n'
        '[[boundary]]\nside = "west"\ntype = "water"\nsalinity = 1\nlevel = {file = "sea.csv"}\n'
    )
    return tmp_path / "site.toml"


def test_an_inversion_ends_the_same_through_releases_that_change_defaults(case, tmp_path, caplog):
    def invert(out, **options):
        return fe_swi.invert(case, tmp_path / out, method="wells", **options)

    whole = invert("whole")
    with interrupted_after(1):
        invert("out")
    assert "stays" not in caplog.text
    with other_defaults({"fluid.sea_density": 1030.0}), interrupted_after(1):
        invert("out", resume=True)
    with other_defaults(LATER):
        with pytest.raises(fe_swi.InputError, match="has changed"):
            invert("out", resume=True, settings={"fluid.sea_density": 1040})
        caplog.clear()
        resumed = invert("out", resume=True)
    assert_same(resumed, whole, 1e-9)
    told = "[fluid] sea_density stays 1025.0, as when this inversion began. In a new one, it is 1040.0 by default."
    assert caplog.messages.count(told) == 1 and "[inversion] deviation stays unset" in caplog.text

    stored = resumed.folder / "fe-swi-store" / "case.toml"
    used = tomllib.loads(stored.read_text())
    assert used["electrical"] == {"below": "nearest"} and used["boundary"][0]["level"]["interpolation"] == "step"
    for tables in (used, used["initial"]["case"]):
        assert tables["fluid"] == {"sea_density": 1025} and tables["layer"][0]["dispersivity"] == [0, 0]
        assert tables["well"][0]["salinity"] == 0 and "column" not in tables["initial"]
    assert load_case(stored).fingerprint == load_case(case).fingerprint


def test_starting_again_takes_the_defaults_of_today(case, tmp_path):
    with other_defaults({"fluid.sea_density": 1030.0}), interrupted_after(1):
        fe_swi.invert(case, tmp_path / "out", method="wells")
    result = fe_swi.invert(case, tmp_path / "out", method="wells", overwrite=True)
    assert "sea_density" not in (result.folder / "fe-swi-store" / "case.toml").read_text()


def test_a_key_that_came_later_leaves_the_fingerprint_alone(case):
    before = load_case(case, defaults=FIRST_DEFAULTS).fingerprint
    with other_defaults({"fluid.sea_salinity": 0.03}):
        assert load_case(case, defaults=FIRST_DEFAULTS).fingerprint == before
    assert load_case(case, {"fluid.sea_salinity": 0.03}, defaults=FIRST_DEFAULTS).fingerprint != before


def test_a_survey_alone_keeps_its_assumed_error(tmp_path):
    (tmp_path / "line.dat").write_text("4\n# x z\n0 0\n2 0\n4 0\n6 0\n1\n# a b m n r\n1 4 2 3 7.96\n")
    case = load_case(tmp_path / "line.dat", defaults={"survey_alone": {"relative_error": 0.05}})
    assert case.ert[0].errors == pytest.approx([0.05 * 7.96])


def test_every_default_can_be_stored_and_no_table_has_lost_its_name():
    today = storable(defaults_with())
    assert storable(defaults_with(json.loads(json.dumps(today)))) == today
    assert all(set(values) <= set(today[table]) for table, values in FIRST_DEFAULTS.items())
