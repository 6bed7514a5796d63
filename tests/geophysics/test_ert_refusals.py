"""What the current model refuses, and what it warns of."""

import numpy as np
import pytest
from ert_sites import line, site

from fe_swi.errors import InputError, SolverError
from fe_swi.formats.ert.survey import Survey
from fe_swi.geophysics.ert.model import Ground, ResistivityModel, check_electrodes, estimate_memory
from fe_swi.mesh.layered import Stratum


def moved(position):
    survey = line()
    survey.electrodes[7] = position
    return survey


@pytest.mark.parametrize("position", [(611, 5, 0), (20, -1, 0), (20, 5, 0.05), (20, 5, -8.5)])
def test_an_electrode_off_the_mesh_is_refused_with_its_position_and_the_extent(position):
    ((index, message),) = check_electrodes(site(3), moved(position), Ground())
    assert index == 7
    assert "x = {}, y = {}, z = {}".format(*position) in message
    assert "x from 0 to 24, y from 0 to 12, z from -8 to 0" in message
    with pytest.raises(InputError, match="off the mesh"):
        ResistivityModel(site(3), moved(position))


def test_an_electrode_may_be_in_the_water_but_not_above_it():
    ground = Ground(water_level=1, water_conductivity=4)
    assert not check_electrodes(site(2), moved((30, 0, 0.5)), ground)
    assert check_electrodes(site(2), moved((20, 0, 1.5)), ground)


def test_electrodes_that_a_section_cannot_tell_apart_are_refused():
    ((_, message),) = check_electrodes(
        site(2), Survey(np.array([[4.0, 0, 0], [4, 3, 0]]), np.array([[0, -1, 1, -1]])), Ground()
    )
    assert "a section ignores y" in message


def test_a_crest_that_the_facets_cut_off_is_accepted_with_a_warning(caplog):
    def dune(x):
        return np.sin(x / 2)

    x = np.linspace(0, 24, 241)
    domain = site(2, layers=[Stratum("sand", np.column_stack([x, 0 * x, dune(x)]), -8)])
    surveyed = dune(line().electrodes[:, 0])
    assert not check_electrodes(domain, line(surveyed), Ground())
    assert "taken to be on the ground" in caplog.text
    assert len(check_electrodes(domain, line(surveyed + 1.5), Ground())) == 8


@pytest.mark.parametrize("ground", [Ground(refinement=0.15), Ground("insulating", (2, 4))])
def test_a_coarse_mesh_is_measured_and_warned_of(ground, caplog):
    model = ResistivityModel(site(2), line(remote=False), ground)
    assert model.discretisation_error() > 0.1
    assert f"{100 * model.discretisation_error():.0f} % off" in caplog.text


def test_the_default_mesh_gives_no_warning(caplog):
    ResistivityModel(site(2), line())
    assert "too coarse" not in caplog.text


@pytest.mark.parametrize(
    ("options", "key"),
    [
        ({"boundary": "closed"}, "boundary"),
        ({"method": "mixed"}, "method"),
        ({"padding": (2, -3)}, "padding"),
        ({"below": 0}, "below"),
        ({"water_level": 0}, "water_conductivity"),
    ],
)
def test_options_that_cannot_hold(options, key):
    with pytest.raises(InputError, match=key):
        Ground(**options)


def test_an_undefined_conductivity_is_a_solver_error():
    domain = site(2)
    with pytest.raises(SolverError, match="conductivity"):
        ResistivityModel(domain, line()).predict(np.full(domain.owned, np.nan))


@pytest.mark.parametrize("boundary", ["open", "insulating"])
def test_the_memory_estimate_grows_with_refinement(boundary):
    coarse, fine = (estimate_memory(site(3), line(), Ground(boundary, refinement=r)) for r in (1, 2))
    assert 1e5 < 2 * coarse < fine
