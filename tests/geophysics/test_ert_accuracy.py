"""Readings against exact solutions."""

from dataclasses import replace

import numpy as np
import pytest
from ert_sites import LAYERS, beside_contact, by_layer, in_upper_layer, line, readings, site
from mpi4py import MPI
from scipy.special import k0

from fe_swi.fem.grid import Grid
from fe_swi.formats.ert.survey import Survey
from fe_swi.geophysics.ert.model import Ground, ResistivityModel
from fe_swi.geophysics.ert.wavenumbers import wavenumbers
from fe_swi.mesh.layered import Stratum, layered_mesh, layered_raw
from fe_swi.mesh.raw import distribute


def assert_within(found, exact, share=0.01):
    np.testing.assert_allclose(found, exact, rtol=share)


@pytest.mark.parametrize(("dim", "cells"), [(2, "hexahedra"), (2, "tetrahedra"), (3, "tetrahedra")])
def test_two_layers_with_either_contrast(dim, cells):
    domain, survey = site(dim, cells), line()
    model = ResistivityModel(domain, survey)
    for layers in (0.01, 0.5), (0.5, 0.01):
        assert_within(model.predict(by_layer(domain, *layers)), readings(survey, in_upper_layer(*layers, 3)))


def test_a_vertical_contact_between_two_electrodes():
    domain, survey = site(2), line()
    west = Grid(domain.mesh).centres[:, 0] < 12
    found = ResistivityModel(domain, survey).predict(np.log(np.where(west, 0.3, 0.01)))
    assert_within(found, readings(survey, beside_contact(0.3, 0.01, 12)))


def test_layers_side_by_side_in_an_imported_mesh():
    raw = layered_raw([24], [2, 1], LAYERS, cells="tetrahedra")
    domain = distribute(replace(raw, cell_layer=1 * (raw.points[raw.cells, 0].mean(axis=1) > 12)), MPI.COMM_SELF)
    found = ResistivityModel(domain, line()).predict(by_layer(domain, 0.3, 0.01))
    assert_within(found, readings(line(), beside_contact(0.3, 0.01, 12)))


def test_fixed_conductivities_beside_and_below():
    domain, survey = site(2, layers=LAYERS[:1]), line()
    found = ResistivityModel(domain, survey, Ground(beside=0.01, below=0.5)).predict(by_layer(domain, 0.01))
    assert_within(found, readings(survey, in_upper_layer(0.01, 0.5, 3)))


def test_pole_pole_readings_over_a_resistive_base():
    domain = site(2)
    survey = Survey(line().electrodes, np.array([[0, -1, m, -1] for m in range(1, 8)]))
    found = ResistivityModel(domain, survey).predict(by_layer(domain, 0.5, 0.01))
    assert_within(found, readings(survey, in_upper_layer(0.5, 0.01, 3)))


def test_buried_chains_in_two_boreholes():
    electrodes = np.array([[x, 0, -0.7 - 0.5 * k] for x in (9.3, 12.1) for k in range(5)])
    survey = Survey(electrodes, np.array([[0, 3, 1, 2], [1, 4, 2, 3], [0, 5, 2, 7], [4, 9, 3, 8]]))
    domain = site(2)
    found = ResistivityModel(domain, survey).predict(by_layer(domain, 0.01, 0.5))
    assert_within(found, readings(survey, in_upper_layer(0.01, 0.5, 3)))


@pytest.mark.parametrize("z", [-2, -0.7, 0])
def test_electrodes_on_the_sea_bed_in_the_water_and_afloat(z):
    domain, survey = site(2, layers=[Stratum("sand", -2, -8)]), line(z)
    model = ResistivityModel(domain, survey, Ground(water_level=0, water_conductivity=4))
    assert_within(model.predict(by_layer(domain, 0.2)), readings(survey, in_upper_layer(4, 0.2, 2)))


def test_a_shoreline_between_the_nodes_against_a_finer_mesh():
    domain = site(2, layers=[Stratum("sand", np.array([[0, 0, -2], [24, 0, 2]]), -8)])
    survey, ground = line(line().electrodes[:, 0] / 6 - 2), Ground(water_level=-0.05, water_conductivity=4)
    default, finer = (ResistivityModel(domain, survey, replace(ground, refinement=r)) for r in (1, 3))
    assert_within(default.predict(by_layer(domain, 0.2)), finer.predict(by_layer(domain, 0.2)), 0.02)


def test_layers_parallel_to_a_slope():
    def sheet(z):
        return np.array([[x, 0, z + 0.25 * (x - 12)] for x in (-200, 200)])

    layers = [Stratum("upper", sheet(0), sheet(-3)), Stratum("lower", sheet(-3), sheet(-30))]
    domain = layered_mesh([400], [20, 5], layers, origin=(-200, 0), comm=MPI.COMM_SELF)
    survey = line(0.25 * (line().electrodes[:, 0] - 12))
    unrolled = Survey(line().electrodes * [np.hypot(1, 0.25), 1, 1], survey.abmn)
    found = ResistivityModel(domain, survey).predict(by_layer(domain, 0.01, 0.5))
    assert_within(found, readings(unrolled, in_upper_layer(0.01, 0.5, 3 / np.hypot(1, 0.25))))


def test_a_turned_mesh_at_map_coordinates_with_a_corner_missing():
    raw = layered_raw([24, 12], [2, 2, 1], LAYERS)
    middles = raw.points[raw.cells].mean(axis=1)
    kept = (middles[:, 0] < 16) | (middles[:, 1] < 8)
    turn, shift = np.array([[0.8, 0.6, 0], [-0.6, 0.8, 0], [0, 0, 1]]), [4e5, 6e6, 0]
    used, cells = np.unique(raw.cells[kept], return_inverse=True)
    raw = replace(raw, points=raw.points[used] @ turn + shift, cells=cells, cell_layer=raw.cell_layer[kept], sides={})
    domain, survey = distribute(raw, MPI.COMM_SELF), Survey(line().electrodes @ turn + shift, line().abmn)
    found = ResistivityModel(domain, survey, Ground(refinement=0.7)).predict(by_layer(domain, 0.01, 0.5))
    assert_within(found, readings(survey, in_upper_layer(0.01, 0.5, 3)), 0.02)


@pytest.mark.parametrize(("dim", "method", "share"), [(2, "mixed", 0.03), (2, "lagrange", 0.01), (3, "mixed", 0.06)])
def test_an_insulating_box_against_its_images(dim, method, share):
    size = np.array([20.0, 9.0, 6.0])
    layers = [Stratum("sand", 0, -size[2])]
    domain = layered_mesh(size[: dim - 1], [0.5] * dim, layers, comm=MPI.COMM_SELF)
    electrodes = np.array([[x, 4.25, -0.25] for x in (3.25, 7.25, 11.25, 15.25)])
    survey = Survey(electrodes, np.array([[0, 3, 1, 2], [0, 2, 1, 3]]))
    # A section's box is endless along y. The sums are taken over the sides first, where they converge fastest.
    shifts = 2 * size * np.stack(np.mgrid[-6:7, -30 * (dim - 2) : 30 * (dim - 2) + 1, -45:46], axis=-1).reshape(-1, 3)
    mirrors = [[x, y, z] for x in (1, -1) for y in (1, -1)[: dim - 1] for z in (1, -1)]

    def potential(source, at):
        return sum((1 / np.linalg.norm(source * mirror + shifts - at, axis=1)).sum() for mirror in mirrors) / 4 / np.pi

    model = ResistivityModel(domain, survey, Ground("insulating", method=method))
    assert_within(model.predict(np.zeros(domain.owned))[0], readings(survey, potential)[0], share)


@pytest.mark.parametrize("ground", [Ground(), Ground("insulating", (2, 4))])
def test_reciprocity(ground):
    domain, survey = site(2), line(remote=ground.open)
    both = Survey(survey.electrodes, np.vstack([survey.abmn, survey.abmn[:, [2, 3, 0, 1]]]))
    found = ResistivityModel(domain, both, ground).predict(np.random.default_rng(0).normal(-3, 1, domain.owned))
    assert_within(*found.reshape(2, -1), 1e-9)


def test_uniform_resistances_are_the_inverse_geometric_factors():
    model = ResistivityModel(site(2), line())
    assert_within(model.uniform_resistances(), 1 / line().geometric_factors(), 1e-5)
    assert 0 < model.discretisation_error() < 0.01


def test_a_reading_that_is_null_in_uniform_ground_is_not_corrected():
    domain, electrodes = site(2), np.array([[x, 0, 0] for x in (7, 9, 11)], dtype=float)
    survey = Survey(electrodes, np.array([[1, -1, 0, 2]]))
    west = Grid(domain.mesh).centres[:, 0] < 12
    found = ResistivityModel(domain, survey).predict(np.log(np.where(west, 0.01, 0.3)))
    assert_within(found, readings(survey, beside_contact(0.01, 0.3, 12)))


@pytest.mark.parametrize(("shortest", "longest"), [(0.25, 500), (2, 30), (1, 1e5)])
def test_the_wavenumbers_rebuild_a_point_source(shortest, longest):
    k, weights = wavenumbers(shortest, longest)
    r = np.geomspace(shortest, longest, 333)
    assert_within(k0(r[:, None] * k) @ weights / (2 * np.pi), 1 / (4 * np.pi * r), 3e-4)
