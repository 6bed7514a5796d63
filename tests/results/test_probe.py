"""Rows are probed at their own dates."""

import pytest

import fe_swi
from fe_swi.errors import InputError
from fe_swi.results.probe import probe_table

# The head everywhere is the level of the lake: 1 m in January, and 2 m from then on.
CASE = """
[mesh]
size = [8]
cell_size = [4, 2]
[[layer]]
name = "sand"
top = 0
bottom = -4
porosity = 0.3
hydraulic_conductivity = 1e-4
[[boundary]]
side = "west"
type = "water"
level = [[2024-01-01, 1], [2024-02-01, 2]]
salinity = 0
[initial]
salinity = 0
[time]
start = 2024-01-01
date_order = "dmy"
duration = "60 day"
step = "10 day"
"""


def test_each_row_at_its_own_date_unless_one_time_is_given(tmp_path, no_report, caplog):
    (tmp_path / "case.toml").write_text(CASE)
    result, rows = fe_swi.simulate(tmp_path / "case.toml", tmp_path / "out"), tmp_path / "rows.csv"
    rows.write_text("Well,x,z,Sampled\nA,3,-1,12/02/2024\nB,5,-1,11/01/2024\nC,5,-3,\n")
    caplog.clear()
    assert probe_table(result, rows, "head")["head"] == pytest.approx([2, 1, 2])
    assert "not used" not in caplog.text
    for time, head in (("2024-01-11", 1), ("21 Feb 2024", 2), ("start", 1)):
        assert probe_table(result, rows, "head", time)["head"] == pytest.approx([head] * 3)
    assert "the column 'Sampled' is not used. --time holds for every row." in caplog.text
    with pytest.raises(InputError, match="no head at 20240210 s"):
        probe_table(result, rows, "head", "20240210")
    assert 'If it is a date, write "2024-02-10"' in caplog.text
    rows.write_text("x,z,date\n3,-1,2024-06-01\n")
    with pytest.raises(
        InputError, match="line 2, column 'date': this is outside the run, which lasts 60 day from 2024"
    ):
        probe_table(result, rows, "head")
