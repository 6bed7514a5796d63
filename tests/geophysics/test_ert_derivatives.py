"""Dot and Taylor tests of the current model, on one rank and on several."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from ert_sites import CELL_TYPES, beds, line, site

from fe_swi.fem.checks import dot_test, taylor_test
from fe_swi.formats.ert.survey import Survey
from fe_swi.geophysics.ert import jacobian
from fe_swi.geophysics.ert.model import Ground, ResistivityModel
from fe_swi.mesh.layered import Stratum
from fe_swi.solvers import linear as solvers
from fe_swi.solvers import precision

GROUNDS = [Ground(below=0.05, refinement=0.35), Ground("insulating", (2, 4), beside=0.01)]


def assert_exact_derivative(model):
    log_sigma, direction = np.random.default_rng(0).normal([[-3], [0]], 1, (2, model.domain.owned))
    _, derivative = model.linearise(log_sigma)
    assert dot_test(derivative, direction) < 1e-12
    order = taylor_test(model.predict, log_sigma, direction, derivative.apply(direction), step=1e-2)
    assert order == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize("ground", GROUNDS)
@pytest.mark.parametrize(("dim", "cells"), CELL_TYPES)
def test_every_cell_type(dim, cells, ground):
    assert_exact_derivative(ResistivityModel(site(dim, cells), line(remote=ground.open), ground))


@pytest.mark.parametrize("ground", GROUNDS)
@pytest.mark.parametrize("dim", [2, 3])
def test_a_dipping_layer_over_a_level_one(dim, ground):
    domain, survey = site(dim), Survey(line().electrodes[[0, 1, 5, 7]], np.array([[0, 1, 2, 3], [0, 2, 1, 3]]))
    tensors = np.array([beds(4, 30, 60 if dim == 3 else 90), beds(2)])[domain.cell_layer]
    assert_exact_derivative(ResistivityModel(domain, survey, ground, tensors))


@pytest.mark.parametrize("boundary", ["open", "insulating"])
@pytest.mark.parametrize("dim", [2, 3])
def test_a_beach_with_water_and_a_layer_that_pinches_out(dim, boundary):
    beach = np.array([[x, y, z] for x, z in ((0, -2), (12, 0), (24, 0.6)) for y in (0, 12)])
    clay = np.array([[x, y, z] for x, z in ((0, -2), (6, -1), (8, -2), (24, -5)) for y in (0, 12)])
    layers = [Stratum("sand", beach, clay), Stratum("clay", clay, -8)]
    survey = line(np.interp(line().electrodes[:, 0], *beach[::2, ::2].T), remote=False)
    ground = Ground(boundary, water_level=-0.4, water_conductivity=4, refinement=0.35)
    assert_exact_derivative(ResistivityModel(site(dim, layers=layers), survey, ground))


@pytest.mark.parametrize(("dim", "ground"), [(2, GROUNDS[0]), (2, GROUNDS[1]), (3, GROUNDS[1])])
def test_multigrid_gives_the_readings_of_a_factorisation(dim, ground, monkeypatch):
    domain, survey = site(dim), Survey(line().electrodes[::2], np.array([[0, 3, 1, 2], [1, 0, 2, 3]]))
    fields = np.random.default_rng(0).normal(-3, 1, (2, domain.owned))
    expected = list(map(ResistivityModel(domain, survey, ground).predict, fields))
    monkeypatch.setattr(solvers, "_DIRECT", 0)
    model = ResistivityModel(domain, survey, ground)
    np.testing.assert_allclose(list(map(model.predict, fields)), expected, rtol=1e-7)
    assert model._system._solver._krylov.ksp.getIterationNumber() < 60


def test_a_jacobian_that_is_too_large_to_store(monkeypatch):
    monkeypatch.setattr(jacobian, "STORED_LIMIT", 0)
    assert_exact_derivative(ResistivityModel(site(2), line()))


@pytest.mark.parametrize("ground", GROUNDS)
def test_coverage_is_the_norm_of_each_weighted_column(ground):
    domain, survey = site(2, "tetrahedra"), line(remote=False)
    model, random = ResistivityModel(domain, survey, ground), np.random.default_rng(0)
    log_sigma, weights = random.normal(-3, 1, domain.owned), random.uniform(1, 2, len(survey))
    rows = [model.linearise(log_sigma)[1].transpose(row) for row in np.diag(weights)]
    np.testing.assert_allclose(model.coverage(log_sigma, weights), np.linalg.norm(rows, axis=0), rtol=1e-5)


@pytest.mark.parametrize("ground", [Ground(), Ground("insulating", (2, 4))])
def test_scaling_all_conductivities_scales_the_readings_and_an_old_derivative_stays_valid(ground):
    model = ResistivityModel(site(2), line(remote=False), ground)
    log_sigma = np.random.default_rng(0).normal(-3, 1, model.domain.owned)
    resistances, derivative = model.linearise(log_sigma)
    np.testing.assert_allclose(model.linearise(log_sigma + 1)[0], resistances / np.e, rtol=1e-8)
    np.testing.assert_allclose(derivative.apply(np.ones_like(log_sigma)), -resistances, rtol=1e-5)


@pytest.mark.mpi
@pytest.mark.parametrize("ranks", [2, 3])
def test_several_ranks_agree_with_one(ranks):
    mpiexec = Path(sys.executable).with_name("mpiexec")
    script = Path(__file__).with_name("ert_on_ranks.py")
    command = [mpiexec if mpiexec.exists() else "mpiexec", "-n", str(ranks), sys.executable, script]
    subprocess.run(command, check=True, timeout=300)


@pytest.mark.parametrize(("tolerated", "rounds"), [(3e-4, True), (1e-12, False)])
def test_a_search_rounds_the_readings_only_where_that_serves(tolerated, rounds, monkeypatch):
    monkeypatch.setattr("fe_swi.geophysics.ert.model._ROUNDED", tolerated)
    model = ResistivityModel(site(3), line(remote=False), GROUNDS[0])
    log_sigma = np.random.default_rng(0).normal(-3, 1, model.domain.owned)
    with precision.approximately(0):
        searched = model.predict(log_sigma)
    reported = model.predict(log_sigma)
    model.predict(2 * log_sigma)
    np.testing.assert_array_equal(reported, model.predict(log_sigma))
    np.testing.assert_allclose(searched, reported, rtol=tolerated)
    assert (searched != reported).any() == rounds
