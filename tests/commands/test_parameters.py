"""Estimating permeability, inflow, pumping and Archie's law, and how sure the estimates are."""

import numpy as np
import pytest
from twins import DAY, SAND, heads, initial

import fe_swi
from fe_swi.commands import check_derivatives

pytestmark = pytest.mark.usefixtures("no_report")

LOW_SAND = {"layer.2.hydraulic_conductivity": [f"{0.6 * k} m/day" for k in (SAND, SAND, 0.8)]}


def estimated(twin, out, names, settings, start="true", method="joint"):
    case = twin.case("parameters", initial(start), twin.data, heads("observed/heads.csv"))
    return fe_swi.invert(case, out, method=method, settings={"inversion.estimate": names, **settings})


@pytest.mark.parametrize("method", ["admm", "joint", "wells", "coupled", "soft", "cross-gradient"])
def test_heads_give_the_permeability(twin, tmp_path, method):
    result = estimated(twin, tmp_path, ["initial", "permeability"], LOW_SAND, "guess", method)
    summary = result.summary
    assert summary["hydraulic_conductivity"]["sand"] * DAY == pytest.approx(SAND, rel=0.2)
    assert summary["chi2"]["heads"] < 2 < summary["history"][0]["chi2"]["heads"] and twin.gain(result) < 0.6
    assert result.probe([[30, 0, -8]], "permeability_factor")[0] > 1.2
    assert not any("sand" in warning for warning in summary["warnings"])


@pytest.mark.parametrize(
    ("name", "wrong", "title", "true"),
    [
        ("inflow", {"boundary.2.flux": "0.015 m/day"}, "inflow of inland", 4 / 3),
        ("pumping", {"well.1.pumping": "0.04 m^3/day", "well.2.pumping": "0.04 m^3/day"}, "pumping of supply", 1.5),
        ("porosity", {"layer.2.porosity": 0.36}, "porosity of sand", 0.3 / 0.36),
        ("archie", {"layer.2.cementation": 1.7}, "cementation of sand", 1.5),
    ],
)
def test_a_wrong_parameter_is_corrected(twin, tmp_path, few_members, name, wrong, title, true):
    summary = estimated(twin, tmp_path, [name], {**wrong, "inversion.uncertainty": True}).summary
    found = summary["parameters"][title]
    assert summary["converged"] and max(summary["history"][0]["chi2"].values()) > 3
    assert abs(found["value"] - true) < 3 * found["deviation"] < 0.9 * true


@pytest.mark.parametrize(
    ("name", "wrong", "true"),
    [
        ("dispersivity", {"layer.2.dispersivity": [1.5, 0.15]}, 1 / 3),
        ("anisotropy", {"layer.2.hydraulic_conductivity": [f"{k} m/day" for k in (SAND, SAND, 0.2)]}, 4),
    ],
)
def test_a_wrong_mixing_or_anisotropy_is_corrected(twin, tmp_path, name, wrong, true):
    result = estimated(twin, tmp_path, [name], wrong)
    found = result.summary["parameters"][f"{name} of sand"]["value"]
    assert result.summary["converged"] and abs(np.log(found / true)) < abs(np.log(true)) / 2
    assert result.probe([[30, 0, -8]], f"{name}_factor")[0] == pytest.approx(found)


def test_a_parameter_that_the_data_cannot_see_is_named(twin, tmp_path):
    """A tiny well has no effect, and one that is idle has nothing to estimate."""
    settings = {"well.1.pumping": 1e-12, "well.2.pumping": 0}
    summary = estimated(twin, tmp_path, ["inflow", "pumping"], settings).summary
    assert list(summary["parameters"]) == ["inflow of inland", "pumping of supply"]
    assert [w for w in summary["warnings"] if "constrain" in w] == [
        "the data cannot constrain the pumping of supply: its estimate is mostly the prior's"
    ]


@pytest.mark.parametrize("method", ["admm", "joint", "soft"])
def test_two_deviations_cover_the_truth(twin, tmp_path, method):
    result = fe_swi.invert(twin.inverse, tmp_path, method=method, settings={"inversion.uncertainty": True})
    for when in ("start", "end"):
        true, deviation = twin.truth.field("salinity", when), result.field("salinity_sd", when)
        error, mixed = np.abs(result.field("salinity", when) - true), (true > 0.05) & (true < 0.95)
        assert np.mean(error[mixed] < 2 * deviation[mixed]) > 0.8
        assert np.linalg.norm(deviation[mixed]) < 5 * np.linalg.norm(error[mixed])
        assert 0 <= result.field("sample_5", when).min() < result.field("sample_5", when).max() <= 1 + 1e-9
    assert all(x < 2.5 for x in result.summary["members_chi2"].values())
    at_sample, far_off = result.probe([[19.3, 0, -7.7], [2, 0, -11]], "resolution")
    assert at_sample > 0.7 > far_off >= 0


@pytest.mark.parametrize(
    ("method", "settings", "cause"),
    [
        ("admm", {"inversion.estimate": ["viscosity"]}, "cannot be estimated"),
        ("ert", {"inversion.estimate": ["permeability"]}, "only the conductivity"),
        ("coupled", {"inversion.uncertainty": True}, "use admm or joint"),
        ("newton", {}, "not one of"),
    ],
)
def test_what_cannot_be_estimated_is_refused(twin, tmp_path, method, settings, cause):
    with pytest.raises(fe_swi.InputError, match=cause):
        fe_swi.invert(twin.inverse, tmp_path / "out", method=method, settings=settings)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("cells", ["triangles", "hexahedra"])
def test_the_whole_chain_has_exact_derivatives(twins, cells):
    tests = check_derivatives(twins(cells).forward)
    assert len(tests) == 4 and all(test["order"] > 1.9 and test["dot"] < 1e-10 for test in tests.values()), tests
