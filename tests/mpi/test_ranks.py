"""Several ranks give the answer of one, and fail together."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from islands import TRUE, write_island
from twins import METHODS, assert_same, heads, initial, interrupted_after, samples

import fe_swi
from fe_swi import cli

pytestmark = [pytest.mark.mpi, pytest.mark.usefixtures("no_report", "few_members")]

TESTS = Path(__file__).parents[1]
MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
TIMEOUT = 900


def launch(*arguments):
    """The launcher ends its ranks when it is terminated, but not when it is killed."""
    with subprocess.Popen(
        [str(each) for each in arguments],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PYTHONUTF8": "1"},
    ) as process:
        try:
            output = process.communicate(timeout=TIMEOUT)[0]
        finally:
            process.terminate()
    return process.returncode, output


def on_ranks(ranks, folder, lines, *more):
    (folder / "lines.json").write_text(json.dumps([[str(word) for word in line] for line in lines]))
    return launch(MPIEXEC, "-n", ranks, sys.executable, TESTS / "mpi" / "rank_jobs.py", folder / "lines.json", *more)


def compare(ranks, folder, lines_for, tolerance):
    """Runs the lines on several ranks and on one, and returns the pairs of results by name."""
    status, output = on_ranks(ranks, folder, lines_for(folder / "many"))
    assert status == 0, output
    for line in lines_for(folder / "one"):
        assert cli.run([str(word) for word in line]) == 0
    pairs = {}
    for out in (folder / "one").iterdir():
        many, one = pairs[out.name] = fe_swi.Result.load(folder / "many" / out.name), fe_swi.Result.load(out)
        assert (many.summary["ranks"], one.summary["ranks"]) == (ranks, 1)
        assert many.summary["warnings"] == one.summary["warnings"]
        assert many.summary["boundary_flow"] == pytest.approx(one.summary["boundary_flow"], rel=tolerance)
        assert_same(many, one, tolerance)
    return pairs


@pytest.mark.parametrize(
    ("ranks", "chosen"),
    [
        (
            2,
            "patch or (balances and tetrahedron-multigrid) or (initial_salinity and 3-tetrahedra-dispersivity1)"
            " or admm_hands_out or (with_a_hole and tetra) or takes_the_pixel or (whole_coast and tetra)",
        ),
        (
            3,
            "a_solver or (patch and tetrahedron) or checkpointing or central or (heads_at and tetra) or field_writer"
            " or (screen_mixes and tetra) or (derivatives_of_screens and hexa)",
        ),
    ],
    ids=["two", "three"],
)
def test_solvers_and_sweeps(ranks, chosen):
    files = TESTS / "fem", TESTS / "groundwater" / "test_sweeps.py", TESTS / "results" / "test_field_writer.py"
    files += (TESTS / "inversion" / "test_functions.py", TESTS / "observations" / "test_wells.py")
    files += (TESTS / "maps" / "test_sites_on_the_map.py", TESTS / "groundwater" / "test_storage.py")
    pytest_on_ranks = MPIEXEC, "-n", ranks, sys.executable, "-m", "mpi4py", "-m", "pytest"
    status, output = launch(*pytest_on_ranks, "-qx", "-p", "no:cacheprovider", *files, "-k", chosen)
    assert status == 0 and output.count(" passed") == ranks, output


def test_decisions_with_members_side_by_side(twin, tmp_path):
    keys = 'estimate=["initial", "inflow"]', "samples=5", "rank=4", "max_iterations=2"
    invert = ["invert", twin.inverse, "--method=wells", *(f"--set=inversion.{key}" for key in keys)]
    plan = twin.case("open", '[samples]\nfile = "points.csv"\nerror = 0.01')
    rates = f"--set=well.1.pumping_range=[0, {20 * twin.pumping}]", f"--set=well.1.pumping={5 * twin.pumping}"
    head = "--set=forecast.least_head=[{position = [55, 0, -2], head = -1}]"

    def lines(out):
        return [
            [*invert, "-o", out / "first"],
            [*invert, "-o", out / "estimate", "--from", out / "first", "--set=inversion.uncertainty=true"],
            ["optimise", out / "estimate", plan, "-o", out / "yield", *rates, head, "--set=forecast.threshold=0.1"],
            ["design", out / "estimate", plan, "-o", out / "worth", *rates],
        ]

    pairs = compare(2, tmp_path, lines, 1e-4)
    many, one = (each.summary["plan"] for each in pairs["yield"])
    assert many["member_yields"] == pytest.approx(one["member_yields"], rel=1e-4)
    assert pairs["worth"][0].summary["worth"] == pytest.approx(pairs["worth"][1].summary["worth"], abs=1e-4)


@pytest.mark.parametrize("cells", ["hexahedra", "tetrahedra"])
def test_from_a_survey_to_a_forecast(twins, tmp_path, cells):
    twin = twins(cells)
    case = twin.case("with-heads", initial("guess"), twin.data, heads("observed/heads.csv"))
    unknowns = 'estimate=["initial", "permeability", "inflow", "archie"]'
    keys = unknowns, "uncertainty=true", "samples=3", "rank=4", "max_iterations=2"
    wells = twin.case("only-samples", initial("guess"), samples("observed/samples.csv"))
    coarsely = "--set=numerics.coarsening=2", "--set=inversion.max_iterations=1"

    def lines(out):
        return [
            ["simulate", twin.forward, "-o", out / "truth", "--noise", 1],
            ["invert", case, "-o", out / "estimate", *(f"--set=inversion.{key}" for key in keys)],
            ["forecast", out / "estimate", twin.folder / "flow.toml", "-o", out / "next", "--set=forecast.members=3"],
            ["invert", wells, "-o", out / "coarse", "--from", out / "estimate", "--method=wells", *coarsely],
        ]

    pairs = compare(2, tmp_path, lines, 1e-6)
    assert_same(*pairs["truth"], 1e-8)
    many, one = (result.summary["wells"]["supply"] for result in pairs["next"])
    assert many["sensitivity"] == pytest.approx(one["sensitivity"], rel=1e-5)
    np.testing.assert_allclose(many["upper"], one["upper"], rtol=1e-5)


def test_a_water_table_from_a_survey_to_a_forecast(tmp_path):
    write_island(tmp_path)
    fe_swi.simulate(tmp_path / "truth.toml", tmp_path / "truth", settings=TRUE)
    unknowns = 'estimate=["initial", "permeability", "specific_yield", "leakance", "wetness", "head"]'
    keys = unknowns, "uncertainty=true", "samples=3", "rank=2", "max_iterations=1"

    def lines(out):
        return [
            ["invert", tmp_path / "invert.toml", "-o", out / "estimate", *(f"--set=inversion.{key}" for key in keys)],
            ["forecast", out / "estimate", tmp_path / "plan.toml", "-o", out / "next"],
        ]

    many, one = (x.summary["budget"]["entries"] for x in compare(2, tmp_path, lines, 1e-5)["next"])
    np.testing.assert_allclose([x["water"] for x in many], [x["water"] for x in one], rtol=1e-5)


def test_every_method(twin, tmp_path):
    def lines(out):
        short = "--set=inversion.max_iterations=1", "--set=inversion.robust=true"
        paper = "--set=inversion.penalty=sigma", "--set=inversion.prior=gradient"
        held = "--set=inversion.estimate=initial"
        return [
            ["invert", twin.inverse, "-o", out / "auto", *short],
            *(["invert", twin.inverse, "-o", out / method, "--method", method, held, *short] for method in METHODS[1:]),
            ["invert", twin.inverse, "-o", out / "paper", *paper, held, *short],
            ["invert", twin.truth.folder / "ert-1.csv", "-o", out / "image", "--method", "ert", *short],
        ]

    # Blocks of directions go through ERT's Jacobian in single precision, whose sums depend on the ranks.
    assert len(compare(2, tmp_path, lines, 1e-5)) == len(METHODS) + 2


def test_three_ranks_resume_what_one_began(twin, tmp_path):
    """The sea, the inflow, the wells and the samples each lie on some of the ranks only."""
    settings = ["inversion.max_iterations=2", 'inversion.estimate=["initial", "pumping"]']
    whole = fe_swi.invert(twin.inverse, tmp_path / "whole", settings=settings)
    with interrupted_after(2):
        fe_swi.invert(twin.inverse, tmp_path / "out", settings=settings)
    line = ["invert", twin.inverse, "-o", tmp_path / "out", "--resume", *(f"--set={each}" for each in settings)]
    status, output = on_ranks(3, tmp_path, [line])
    assert status == 0 and output.count("resuming after iteration 1") == 1, output
    assert_same(fe_swi.Result.load(tmp_path / "out"), whole, 1e-6)


def test_the_option_ranks_starts_them(twin, tmp_path):
    status, output = launch(sys.executable, "-m", "fe_swi", "--ranks", 2, "simulate", twin.forward, "-o", tmp_path)
    result = fe_swi.Result.load(tmp_path)
    assert status == 0 and output.count("Wrote") == 1 and result.summary["ranks"] == 2
    assert (tmp_path / "report.html").exists()
    assert_same(result, twin.truth, 1e-8)


def test_bad_input_is_told_once(twin):
    status, output = launch(
        sys.executable, "-m", "fe_swi", "--ranks", 2, "simulate", twin.forward, "-o", twin.truth.folder
    )
    assert status == 2 and len(output.splitlines()) == 1 and "finished result" in output, output


def test_an_error_on_one_rank_ends_all(twin, tmp_path):
    status, output = on_ranks(2, tmp_path, [["simulate", twin.forward, "-o", tmp_path / "out"]], "fail")
    assert status == 2 and output.count("a fault that one rank found") == 1 and "Traceback" not in output, output
    assert not (tmp_path / "out" / "summary.json").exists()
