"""ERT data as they come from the field, through a whole inversion."""

import numpy as np
import pytest
from twins import HELD, assert_same, column, ert, initial, read_table, samples, write_table

import fe_swi
from fe_swi.case import load_case
from fe_swi.case.site import Site
from fe_swi.geophysics.ert.model import ResistivityModel

pytestmark = pytest.mark.usefixtures("no_report")


@pytest.fixture
def rows(twin):
    return read_table(twin.truth.folder / "ert-1.csv")


def case_with(twin, file, rows):
    return twin.case("edited", initial("guess"), ert(write_table(file, rows)), samples("observed/samples.csv"))


def test_a_file_alone_gives_an_image(twin, tmp_path):
    result = fe_swi.invert(twin.truth.folder / "ert-1.csv", tmp_path, method="ert")
    assert result.summary["converged"] and "3 % is assumed" in result.summary["warnings"][0]
    assert result.fields == ["conductivity", "coverage", "resistivity"]
    salty, fresh = result.probe([[14, 12, -6], [46, 12, -3]], "resistivity")
    assert salty < fresh / 5


@pytest.mark.parametrize("alone", [True, False])
def test_surveys_of_one_time_share_one_field(twin, rows, tmp_path, alone):
    def inverted(name, *parts):
        files = [write_table(tmp_path / f"{name}-{i}.csv", part) for i, part in enumerate(parts)]
        case = twin.case(name, initial("guess"), *map(ert, files))
        if alone:
            case.write_text("".join(map(ert, files)))
        return fe_swi.invert(case, tmp_path / name, method="ert")

    whole, split = inverted("whole", rows), inverted("split", rows[::2], rows[1::2])
    assert split.summary["converged"]
    for name in ("conductivity", "coverage"):
        assert np.median(np.abs(np.log(split.field(name) / whole.field(name)))) < 0.15, name


def test_surveys_of_one_layout_are_set_up_once(twin, monkeypatch):
    built, build = [], ResistivityModel.__init__
    monkeypatch.setattr(ResistivityModel, "__init__", lambda *arguments: built.append(build(*arguments)))
    site = Site(load_case(twin.case("twice", initial("true"), ert("survey.csv", 20), ert("survey.csv"))))
    one, other = (survey.model for survey in site.data)
    uniform, change = np.zeros(site.domain.owned), np.ones(site.domain.owned)
    (first, by_first), (second, by_second) = one.linearise(uniform), other.linearise(uniform + np.log(2))
    assert len(built) == 1
    # Resistances are inversely proportional to a uniform conductivity.
    np.testing.assert_allclose([2 * second, -by_first(change), -2 * by_second(change)], [first] * 3, rtol=1e-4)


def test_resistance_voltage_and_apparent_resistivity_give_one_result(twin, rows, tmp_path):
    factors, positions = twin.truth.fits["ert-1"].geometric_factors, [dict(list(row.items())[:12]) for row in rows]
    assert factors.min() < 0 < factors.max()
    forms = {
        "voltage": [
            p | {"voltage": row["resistance"] / 4, "current": 0.25} for p, row in zip(positions, rows, strict=True)
        ],
        "apparent": [
            p | {"apparent_resistivity": row["resistance"] * k}
            for p, row, k in zip(positions, rows, factors, strict=True)
        ],
    }
    expected = fe_swi.invert(twin.inverse, tmp_path / "resistance", settings=HELD)
    for name, table in forms.items():
        case = case_with(twin, tmp_path / f"{name}.csv", table)
        assert_same(fe_swi.invert(case, tmp_path / name, settings=HELD), expected, 1e-5)


@pytest.mark.parametrize("method", ["admm", "joint", "ert"])
def test_a_zero_and_an_opposite_sign_are_kept_and_listed(twin, rows, tmp_path, method):
    rows[3]["resistance"], rows[20]["resistance"] = 0.0, -rows[20]["resistance"]
    case, settings = case_with(twin, tmp_path / "odd.csv", rows), HELD | {"inversion.robust": True}
    result = fe_swi.invert(case, tmp_path / "out", method=method, settings=settings)
    fit = result.fits["ert-1"]
    assert list(fit.observed[[3, 20]]) == [0, rows[20]["resistance"]] and fit.errors.min() > 0
    down = [entry["place"].rpartition(" ")[2] for entry in result.summary["down_weighted"] if entry["data"] == "ert"]
    assert down == ["5", "22"] and twin.gain(result) < (0.95 if method == "ert" else 0.5)

    plain = fe_swi.invert(case, tmp_path / "plain", method=method, settings=HELD | {"inversion.max_iterations": 3})
    assert not plain.summary["converged"] and not plain.summary["down_weighted"]


def test_a_robust_misfit_lists_planted_outliers(twin, rows, tmp_path):
    planted = [2, 17, 31]
    for i, factor in zip(planted, (2.0, 0.4, 1.6), strict=True):
        rows[i]["resistance"] *= factor
    case = case_with(twin, tmp_path / "outliers.csv", rows)
    result = fe_swi.invert(case, tmp_path / "out", settings={"inversion.robust": True})
    assert [entry["place"].rpartition(" ")[2] for entry in result.summary["down_weighted"]] == [
        str(i + 2) for i in planted
    ]
    assert list(np.flatnonzero(result.fits["ert-1"].weights < 0.7)) == planted
    assert twin.gain(result) < 0.4


def test_noise_is_seeded_and_has_the_stated_size(twin, tmp_path):
    runs = {seed: fe_swi.simulate(twin.forward, tmp_path / str(seed), noise=seed) for seed in (None, 0, 1)}
    deviations = []
    for name, quantity, error in (
        ("ert-1", "resistance", 0.03),
        ("samples", "salinity", 0.02),
        ("heads", "head", 0.002),
    ):
        clean, other, again = (column(run.folder / f"{name}.csv", quantity) for run in runs.values())
        np.testing.assert_array_equal(again, column(twin.truth.folder / f"{name}.csv", quantity))
        np.testing.assert_allclose(clean, runs[1].fits[name].predicted, rtol=1e-12)
        assert (other != again).all()
        deviations += [(x - clean) / (error * np.abs(clean) if name == "ert-1" else error) for x in (other, again)]
    assert np.concatenate(deviations).std() == pytest.approx(1, abs=0.2)
