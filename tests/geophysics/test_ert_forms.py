"""The forms are the model: an edit to a term changes the readings as the mathematics says."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import ufl
from dolfinx import fem
from ert_sites import LAYERS, beds, in_uniform_ground, line, readings, site
from mpi4py import MPI

from fe_swi.equations import current, petrophysics
from fe_swi.errors import InputError
from fe_swi.formats.ert.survey import Survey
from fe_swi.geophysics.ert.model import Ground, ResistivityModel
from fe_swi.geophysics.petrophysics import Archie, Departed
from fe_swi.mesh.layered import layered_raw
from fe_swi.mesh.raw import distribute

GROUNDS = {"lagrange": Ground(refinement=0.2), "mixed": Ground("insulating", method="mixed")}
TERMS = ("conduction", "ohms_law", "charge_balance", "along_strike", "far_field", "electrode")
SURVEY = Survey(line().electrodes[[0, 2, 5, 7]], np.array([[0, 3, 1, 2], [0, 1, 2, 3]]))


@pytest.fixture
def edit(monkeypatch):
    """Sets a factor on each term, and a matrix B that makes σ into B σ Bᵀ. They are Constants, to compile once."""
    given = {}

    def scaled(name, term):
        return lambda s: (form := term(s)) and fem.Constant(s.mesh, float(given.get(name, 1))) * form

    def conductivity(s):
        root = fem.Constant(s.mesh, np.linalg.cholesky(given.get("sigma", np.eye(3))))
        return root * s.sigma * root.T

    for name in TERMS:
        monkeypatch.setattr(current, name, scaled(name, getattr(current, name)))
    monkeypatch.setattr(current, "conductivity", conductivity)
    monkeypatch.setattr(ResistivityModel, "_warn_if_coarse", lambda model: None)
    return lambda **factors: given.clear() or given.update(factors)


def aquifer(dim, cells):
    if cells != "skewed":
        return site(dim, cells)
    raw = layered_raw([24, 12][: dim - 1], [3] * (dim - 1) + [2], LAYERS)
    raw.points[:, 0] += 0.2 * raw.points[:, -1] * np.sin(np.pi * raw.points[:, 0] / 24)
    return distribute(raw, MPI.COMM_SELF)


def predict(domain, ground, anisotropy=None):
    return ResistivityModel(domain, SURVEY, ground, anisotropy).predict(np.sin(domain.original_index))


@pytest.mark.parametrize("method", GROUNDS)
@pytest.mark.parametrize("cells", ["hexahedra", "tetrahedra", "skewed"])
@pytest.mark.parametrize("dim", [2, 3])
def test_the_readings_go_as_the_current_over_the_conductivity(dim, cells, method, edit):
    domain, ground = aquifer(dim, cells), GROUNDS[method]
    before = predict(domain, ground)
    edit(sigma=2 * np.eye(3), electrode=3)
    np.testing.assert_allclose(predict(domain, ground), 1.5 * before, rtol=1e-8)


@pytest.mark.parametrize(
    ("dim", "method", "factors", "tensor"),
    [
        (2, "lagrange", {"conduction": 2, "far_field": 2}, np.diag([2.0, 1, 2])),
        (2, "lagrange", {"along_strike": 4}, np.diag([1.0, 4, 1])),
        (2, "lagrange", {"sigma": beds(4, 30)}, beds(4, 30)),
        (3, "lagrange", {"sigma": beds(4, 30, 60), "conduction": 2, "far_field": 2}, 2 * beds(4, 30, 60)),
        (2, "mixed", {"charge_balance": 2}, np.diag([2.0, 1, 2])),
        (2, "mixed", {"along_strike": 4}, np.diag([1.0, 4, 1])),
        (2, "mixed", {"sigma": beds(4, 30)}, beds(4, 30)),
        (3, "mixed", {"charge_balance": 2}, 2 * np.eye(3)),
        (3, "mixed", {"sigma": beds(4)}, beds(4)),
    ],
)
def test_an_edited_term_gives_the_readings_of_the_ground_that_it_states(dim, method, factors, tensor, edit):
    domain = aquifer(dim, "skewed")
    expected = predict(domain, GROUNDS[method], tensor)
    edit(**factors)
    np.testing.assert_allclose(predict(domain, GROUNDS[method]), expected, rtol=2e-3)


def test_a_resistivity_in_ohms_law(edit, monkeypatch):
    domain = site(2)
    expected = predict(domain, GROUNDS["mixed"], np.diag([0.5, 1, 0.5]))
    law = current.ohms_law
    monkeypatch.setattr(current, "ohms_law", lambda s: law(replace(s, sigma=s.sigma / 2)))
    np.testing.assert_allclose(predict(domain, GROUNDS["mixed"]), expected, rtol=2e-3)


def test_the_correction_does_not_undo_an_edit(edit):
    domain = site(2)
    edit(sigma=beds(4, 30))
    model = ResistivityModel(domain, line())
    assert model.discretisation_error() < 0.005
    exact = readings(line(), in_uniform_ground(beds(4, 30)))
    np.testing.assert_allclose(model.predict(np.zeros(domain.owned)), exact, rtol=1e-4)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_far_boundary_that_lets_less_out_raises_the_potential_of_a_pole(dim, edit):
    def uncorrected():
        survey = Survey(SURVEY.electrodes, np.array([[0, -1, 3, -1]]))
        return ResistivityModel(site(dim), survey, GROUNDS["lagrange"])._uniform

    before = uncorrected()
    edit(far_field=0.01)
    assert uncorrected() > (1.05 if dim == 3 else 1 + 1e-8) * before


def test_a_term_that_does_not_scale_with_the_conductivity_is_refused(monkeypatch):
    monkeypatch.setattr(current, "along_strike", lambda s: s.u * s.v * s.dx)
    with pytest.raises(InputError, match="proportional to the conductivity"):
        predict(site(2), GROUNDS["mixed"])


def test_an_edit_to_archies_law_reaches_its_value_and_its_derivatives(monkeypatch):
    def law(salinity, porosity, cementation, tortuosity, fresh_conductivity, sea_conductivity, surface_conductivity):
        return porosity**cementation * ufl.sqrt(ufl.max_value(salinity, 0.1)) + surface_conductivity

    monkeypatch.setattr(petrophysics, "archie", law)
    rock, salinity = Archie(0.5, 2, 0.1, 5, surface_conductivity=1), np.array([0.01, 0.25, 1])
    np.testing.assert_allclose(rock.conductivity(salinity), 1 + np.sqrt([0.1, 0.25, 1]) / 4)
    np.testing.assert_allclose(rock.slope(salinity), [0, 1 / 4, 1 / 8])
    np.testing.assert_allclose(rock.sensitivities(salinity)["porosity"], np.sqrt([0.1, 0.25, 1]) / 2)


def test_ground_without_pores_has_finite_derivatives_and_a_used_law_can_be_pickled():
    law, salinity = Departed(Archie(np.zeros(2), np.array([0.5, 1]), 0.1, 5, 1, 0.02)), np.ones(2)
    found = law.sensitivities(salinity)
    for name, values in found.items():
        np.testing.assert_allclose(values, 0.02 * (name in ("formation", "clay", "surface_conductivity")))
    np.testing.assert_allclose(pickle.loads(pickle.dumps(law)).conductivity(salinity), 0.02)
