"""The demos that are notebooks: run cell by cell as a notebook would, or by the command."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from fe_swi import cli, demos

# VTK brings an HDF5 library of its own, so it reads in a process without DOLFINx.
READ_WITH_VTK = """
import json, sys
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader
reader = vtkXdmfReader(file_name="own_geology.xdmf")
reader.UpdateTimeStep(float(sys.argv[1]))
blocks = reader.GetOutputDataObject(0)
arrays = [blocks.GetBlock(i).GetCellData().GetArray(0) for i in range(1, blocks.GetNumberOfBlocks())]
print(json.dumps({each.GetName(): vtk_to_numpy(each).tolist() for each in arrays}))
"""


def run_cells(name, *edits):
    text, names = (Path(demos.__file__).parent / f"{name}.py").read_text(encoding="utf-8"), {}
    for old, new in edits:
        assert text.count(old) == 1
        text = text.replace(old, new)
    for cell in re.split(r"(?m)^# %%", text):
        if not cell.startswith(" [markdown]"):
            exec(cell, names)
    return names


def test_the_added_term_converges_and_the_inversion_needs_it():
    found = run_cells("own_term", ("aquifer(4)", "aquifer(10)"), ('("initial",))', '("initial",), max_iterations=5)'))
    assert np.log2(np.divide(found["errors"][:-1], found["errors"][1:])) == pytest.approx(2, abs=0.1)
    guessed, without, with_it = found["rms"].values()
    assert found["order"] > 1.9 and with_it < 0.6 * min(guessed, without)


def test_gravity_weighs_the_wedge_and_the_command_spares_an_edited_copy(tmp_path, capsys):
    line = ["demo", "own-data", "-o", str(tmp_path)]
    assert cli.run(line) == 0
    printed = capsys.readouterr().out
    assert float(re.search(r"within (\S+) of the exact", printed)[1]) < 1e-5
    guessed, estimated, true = map(float, re.search(r"(\d+) guessed, (\d+) estimated, (\d+) in", printed).groups())
    assert guessed < 0.7 * true and estimated == pytest.approx(true, rel=0.05)

    (tmp_path / "own_data.py").write_text("mine")
    assert cli.run(line) == 2 and (tmp_path / "own_data.py").read_text() == "mine"


def test_the_faulted_section_is_inverted_and_vtk_reads_each_iteration(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = run_cells("own_geology", ("CELL = 2.0", "CELL = 6.0"), ('("initial",))', '("initial",), max_iterations=5)'))
    grid, found = names["grid"], names["found"]
    assert grid.volumes[names["layer"] == "fault"].sum() == pytest.approx(3 * 24)
    assert names["after"] < 0.8 * names["before"] and (tmp_path / "own_geology.png").exists()

    last = str(found.history[-1]["iteration"])
    read = subprocess.run([sys.executable, "-c", READ_WITH_VTK, last], capture_output=True, check=True, timeout=120)
    fields = json.loads(read.stdout)
    assert {"layer", "final", "log_conductivity_1", "ert_log_conductivity_1", "multiplier_1"} < set(fields)
    assert fields["initial"] == pytest.approx(grid.values(found.initial), abs=1e-6)
