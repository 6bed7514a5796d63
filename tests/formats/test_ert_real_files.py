"""Real files from instruments and other programs, where they are at hand."""

import json
from pathlib import Path

import numpy as np
import pytest

from fe_swi.formats.ert import read_ert, write_ert

SHARED = Path(__file__).resolve().parents[3] / "shared"
HOME = SHARED / "ert-files"
EXPECTED = json.loads((HOME / "expected.json").read_text()) if HOME.is_dir() else {}

pytestmark = pytest.mark.skipif(not EXPECTED, reason="the public ERT files are not beside the checkout")


@pytest.mark.parametrize("name", EXPECTED)
def test_converted_file_matches_other_programs(name, tmp_path):
    expected = EXPECTED[name]
    original = read_ert(HOME / name, expected["electrode_file"] and HOME / expected["electrode_file"])
    write_ert(tmp_path / "table.csv", original)
    readings = read_ert(tmp_path / "table.csv")

    assert (len(readings), len(readings.survey.electrodes)) == (expected["readings"], expected["electrodes"])
    np.testing.assert_array_equal(readings.resistances(), original.resistances())
    for row, wanted in ((0, expected["first"]), (-1, expected["last"])):
        positions = [wanted[role] or [np.nan] * 3 for role in "abmn"]
        np.testing.assert_allclose(readings.survey.positions()[row], positions, atol=1e-3)
        quantity = "apparent_resistivity" if wanted["resistance"] is None else "resistance"
        assert getattr(readings, quantity)[row] == pytest.approx(wanted[quantity], rel=1e-5)


def test_field_files_are_fit_to_model():
    paths = [*SHARED.glob("field/*/*.ohm"), *SHARED.glob("field/*/*.dat")]
    assert paths
    for path in paths:
        readings = read_ert(path)
        readings.validate()
        assert len(readings.measured()) > 900
