"""Each demo that inverts, on a very coarse mesh. An error ratio of 1 is no better than the first guess."""

import numpy as np
import pytest

import fe_swi
from fe_swi.demos import (
    case1,
    case2,
    clay_lens,
    decision,
    island,
    kidd2_inversion,
    methods,
    paper_comparison,
    random_permeability,
    transects,
    wrong_permeability,
)
from fe_swi.demos.support import error_ratios
from fe_swi.groundwater import steady

pytestmark = pytest.mark.usefixtures("no_report")

COARSE = ["mesh.cell_size=[4, 8, 2]", "electrical.method=mixed", "time.step=30 day", "inversion.max_iterations=4"]
HELD = "inversion.estimate=initial"


def end_error(folder, run):
    return error_ratios(fe_swi.Result.load(folder / run), fe_swi.Result.load(folder / "observed"))[1]


def summary(folder):
    return fe_swi.Result.load(folder).summary


@pytest.mark.parametrize(("demo", "settings"), [(case1, []), (case2, [HELD])], ids=["case1", "case2"])
def test_admm_fits_the_papers_cases(demo, settings, tmp_path, capsys):
    demo.main(tmp_path, [*COARSE, *settings])
    assert summary(tmp_path / "estimate")["chi2"]["ert"] < 1.5
    assert end_error(tmp_path, "estimate") < 0.5
    assert f"{end_error(tmp_path, 'estimate'):.3g}" in capsys.readouterr().out


def test_admm_beats_the_simple_approach(tmp_path):
    paper_comparison.main(tmp_path, COARSE)
    for case in (tmp_path / "case1", tmp_path / "case2"):
        assert end_error(case, "admm") < end_error(case, "coupled")


def test_ert_improves_on_a_landward_transect(tmp_path, monkeypatch):
    monkeypatch.setattr(transects, "DESIGNS", {"landward": transects.DESIGNS["landward"]})
    transects.main(tmp_path, COARSE)
    assert end_error(tmp_path / "landward", "admm") < end_error(tmp_path / "landward", "wells")


def test_a_wrong_permeability_is_found(tmp_path, monkeypatch):
    monkeypatch.delitem(wrong_permeability.RUNS, "coupled")
    monkeypatch.delitem(wrong_permeability.PAPER, "coupled")
    wrong_permeability.main(tmp_path, COARSE)
    found = summary(tmp_path / "admm-auto")["hydraulic_conductivity"]["sand"]
    assert found == pytest.approx(wrong_permeability.TRUE, rel=0.15)  # half of the first guess's error
    assert end_error(tmp_path, "admm-auto") < end_error(tmp_path, "admm")


def test_a_random_permeability_moves_the_salt(tmp_path, monkeypatch):
    monkeypatch.delitem(random_permeability.RUNS, "admm")
    monkeypatch.delitem(random_permeability.PAPER, "admm")
    random_permeability.main(tmp_path, COARSE)
    uniform, random = (fe_swi.Result.load(tmp_path / run).field("salinity") for run in ("uniform", "observed"))
    assert np.abs(uniform - random).max() > 0.05
    assert max(end_error(tmp_path, "coupled"), end_error(tmp_path, "admm-auto")) < 1


def test_a_clay_lens_misleads_admm_with_the_ground_held_and_is_named_by_default(tmp_path):
    clay_lens.main(tmp_path, COARSE)
    assert not summary(tmp_path / "admm")["converged"]
    for method in ("soft", "cross-gradient"):
        assert summary(tmp_path / method)["chi2_ert_field"] < 1.5
    # On cells this coarse, the cross-gradient penalty is too stiff to give a good salinity.
    assert end_error(tmp_path, "soft") < end_error(tmp_path, "admm")
    default = summary(tmp_path / "admm-auto")
    assert default["chi2"]["ert"] < 0.3 * summary(tmp_path / "admm")["chi2"]["ert"]
    assert any("better explained as clay" in sentence for sentence in default["verdict"])


def test_both_data_sets_beat_either_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(methods, "METHODS", ("admm", "joint", "soft", "coupled", "wells", "ert"))
    methods.main(tmp_path, COARSE)
    errors = {method: end_error(tmp_path, method) for method in methods.METHODS}
    assert max(errors["admm"], errors["joint"], errors["soft"]) < min(errors["wells"], errors["ert"])


def test_kidd2_is_estimated_on_tetrahedra(tmp_path):
    mesh = ["mesh.cell_size=[50, 50, 6]", "mesh.coast_size=30", "mesh.well_size=30"]
    quick = ["electrical.refinement=0.4", "inversion.max_iterations=2", HELD]
    kidd2_inversion.main(tmp_path, [*mesh, *quick])
    assert end_error(tmp_path, "estimate") < 0.8


def test_the_decision_goes_from_an_estimate_to_a_new_well_and_a_new_yield(tmp_path, few_members):
    quick = ["inversion.samples=5", "inversion.max_iterations=3", "inversion.rank=10", "forecast.starts=1"]
    coarse = ["mesh.cell_size=[30, 40, 5]", "electrical.refinement=0.3", "time.step=365 day", "numerics.substeps=2"]
    decision.main(tmp_path, [*quick, *coarse])
    first, updated = (summary(tmp_path / name)["history"] for name in ("estimate", "updated"))
    assert updated[0]["chi2"]["ert"] == pytest.approx(first[-1]["chi2"]["ert"], rel=1e-3)
    assert summary(tmp_path / "worth")["worth"].keys() == decision.SITES.keys()
    assert all(summary(tmp_path / name)["plan"]["yield"] > 0 for name in ("yield", "new-yield", "true-yield"))
    assert (tmp_path / "comparison.png").exists()


def test_the_islands_lens_is_found_under_its_drained_zone(tmp_path, monkeypatch):
    monkeypatch.setattr(steady, "TOLERANCE", 0.01)
    quick = ["electrical.refinement=0.3", "inversion.max_iterations=3", "time.step=360 day", HELD]
    island.main(tmp_path, ["mesh.cell_size=[30, 4]", *quick])
    assert end_error(tmp_path, "estimate") < 0.9
    assert fe_swi.Result.load(tmp_path / "estimate-onward").field("saturation").min() < 0.9
