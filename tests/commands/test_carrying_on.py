"""An inversion that begins where an earlier one ended."""

import numpy as np
import pytest
from twins import initial, read_table, samples, write_table

import fe_swi

pytestmark = pytest.mark.usefixtures("no_report")


@pytest.mark.parametrize(("method", "added"), [("joint", ["layer_permeability"]), ("wells", [])])
def test_more_data_and_unknowns_reach_the_same_estimate_sooner(twin, tmp_path, method, added):
    write_table(tmp_path / "few.csv", read_table(twin.truth.folder / "samples.csv")[:9])
    case = twin.case("carried", initial("guess"), samples("observed/samples.csv"))
    few = {"inversion.estimate": ["initial", "inflow"], "samples.file": tmp_path / "few.csv"}
    more = {"inversion.estimate": ["initial", "inflow", *added]}
    first = fe_swi.invert(case, tmp_path / "first", method=method, settings=few)
    predicted = first.probe(twin.truth.fits["samples"].positions)
    cold = fe_swi.invert(case, tmp_path / "cold", method=method, settings=more)
    warm = fe_swi.invert(case, first.folder, method=method, settings=more, start=first.folder, overwrite=True)
    expected = np.mean(((predicted - cold.fits["samples"].observed) / 0.02) ** 2)
    assert warm.summary["history"][0]["chi2"]["samples"] == pytest.approx(expected, rel=1e-4)
    assert warm.summary["converged"] and len(warm.summary["history"]) < len(cold.summary["history"])
    assert np.abs(warm.field("salinity") - cold.field("salinity")).max() < 0.05


def test_what_cannot_be_carried_on(twin, tmp_path):
    with pytest.raises(fe_swi.InputError, match="no search here"):
        fe_swi.invert(twin.inverse, tmp_path / "out", start=twin.truth)
    with pytest.raises(fe_swi.InputError, match="soft cannot carry on"):
        fe_swi.invert(twin.inverse, tmp_path / "out", method="soft", start=twin.truth)
    assert not (tmp_path / "out").exists()
