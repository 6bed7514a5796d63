"""The beds' axes, and the current through anisotropic ground against exact solutions."""

from dataclasses import replace

import numpy as np
import pytest
from ert_sites import LAYERS, beds, by_layer, in_uniform_ground, in_upper_layer, line, readings, site
from mpi4py import MPI

from fe_swi.errors import InputError
from fe_swi.formats.ert.survey import Survey
from fe_swi.geophysics.ert.model import Ground, ResistivityModel
from fe_swi.mesh.beds import bed_axes, bedded
from fe_swi.mesh.layered import Stratum, layered_raw
from fe_swi.mesh.raw import distribute


def test_the_axes_are_the_least_rotation_that_tilts_the_beds():
    domain = site(3)
    for dip, direction in np.random.default_rng(0).uniform([-90, 0], [90, 360], (10, 2)):
        axes = bed_axes(domain, {"upper": (dip, direction)})
        np.testing.assert_array_equal(axes[domain.cell_layer == 1][0], np.eye(3))
        turn, (sin, east), (cos, north) = (
            axes[domain.cell_layer == 0][0],
            *(f(np.radians([dip, direction])) for f in (np.sin, np.cos)),
        )
        np.testing.assert_allclose(turn.T @ turn, np.eye(3), atol=1e-12)
        np.testing.assert_allclose(turn @ [north, -east, 0], [north, -east, 0], atol=1e-12)
        np.testing.assert_allclose(turn @ [east, north, 0], [cos * east, cos * north, -sin], atol=1e-12)
        np.testing.assert_allclose(bedded(turn[None], np.array([4.0]))[0], beds(4, dip, direction), atol=1e-12)


@pytest.mark.parametrize("cells", ["hexahedra", "tetrahedra"])
@pytest.mark.parametrize("dim", [2, 3])
def test_beds_follow_a_layer_between_parallel_planes_and_fan_out_in_a_wedge(dim, cells):
    def plane(z):
        return np.array([[x, y, z - 0.2 * x] for x in (0, 24) for y in (0, 12)])

    domain = site(dim, cells, [Stratum("slab", plane(0), plane(-3)), Stratum("wedge", plane(-3), -12)])
    axes, slab = bed_axes(domain, dict.fromkeys(domain.layers, ("layer", 0))), domain.cell_layer == 0
    np.testing.assert_allclose(
        axes[slab], bed_axes(domain, {"slab": (np.degrees(np.arctan(0.2)), 90)})[slab], atol=1e-7
    )
    x, z = domain.grid.centres[~slab][:, [0, -1]].T
    np.testing.assert_allclose(axes[~slab, 0, -1] / axes[~slab, -1, -1], 0.2 * (z + 12) / (9 - 0.2 * x), atol=0.003)


@pytest.mark.parametrize("dip", [0, 30, -60])
def test_a_uniform_section_with_electrodes_on_it_and_in_it(dip):
    domain, survey = site(2), line(np.array([0, 0, -1, -2, 0, -4, -1, 0]))
    model = ResistivityModel(domain, survey, anisotropy=beds(4, dip))
    assert model.discretisation_error() < 0.01
    exact = readings(survey, in_uniform_ground(0.1 * beds(4, dip)))
    np.testing.assert_allclose(model.predict(by_layer(domain, 0.1, 0.1)), exact, atol=1e-4)


def test_dipping_beds_under_a_turned_mesh():
    turn, raw = np.array([[0.8, 0.6, 0], [-0.6, 0.8, 0], [0, 0, 1]]), layered_raw([24, 12], [4, 4, 3], LAYERS)
    domain = distribute(replace(raw, points=raw.points @ turn), MPI.COMM_SELF)
    survey, sigma = Survey(line().electrodes[:4] @ turn, np.array([[0, 3, 1, 2], [0, -1, 2, 3]])), beds(4, 40, 60)
    model = ResistivityModel(
        domain, survey, Ground(refinement=0.5), domain.grid.function(np.tile(sigma, (domain.owned, 1, 1)))
    )
    assert model.discretisation_error() < 0.02
    np.testing.assert_allclose(model.uniform_resistances(), readings(survey, in_uniform_ground(sigma)), rtol=1e-4)


def test_an_anisotropic_layer_reads_as_a_thicker_isotropic_one():
    domain = site(2, "tetrahedra")
    model = ResistivityModel(domain, line(), anisotropy=bedded(None, np.array([4.0, 1])[domain.cell_layer]))
    exact = readings(line(), in_upper_layer(0.01, 0.5, 6))
    np.testing.assert_allclose(model.predict(by_layer(domain, 0.02, 0.5)), exact, rtol=2e-3)


@pytest.mark.parametrize("dip", [0, 30])
def test_the_mixed_form_converges_to_the_lagrange_form(dip):
    electrodes = np.array([[3, 0, -1.5], [9, 0, -5.5], [15, 0, -2.5], [21, 0, -6.5]])
    domain, survey = site(2), Survey(electrodes, np.array([[0, 3, 1, 2], [0, 2, 1, 3]]))
    grounds = Ground("insulating", method="lagrange"), Ground("insulating"), Ground("insulating", refinement=3)
    exact, *mixed = (ResistivityModel(domain, survey, x, beds(4, dip)).uniform_resistances() for x in grounds)
    coarse, fine = np.abs(mixed / exact - 1).max(axis=1)
    assert fine < min(0.01, coarse / 5)


@pytest.mark.parametrize(
    ("tensor", "words"),
    [
        (np.eye(2), "3 × 3"),
        (np.diag([1, 1, -1]), "positive definite"),
        (np.diag([1, 1, np.nan]), "positive definite"),
        (np.triu(np.ones((3, 3))), "symmetric"),
        (beds(4, 30, 45), "principal axis"),
    ],
)
def test_tensors_that_cannot_hold(tensor, words):
    with pytest.raises(InputError, match=words):
        ResistivityModel(site(2), line(), anisotropy=tensor)
