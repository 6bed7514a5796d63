"""The mesh that is built from a survey alone."""

import numpy as np
import pytest
from ert_sites import line
from mpi4py import MPI

from fe_swi.fem.points import extent, locate
from fe_swi.formats.ert.survey import Survey
from fe_swi.geophysics.ert.auto_mesh import survey_domain
from fe_swi.geophysics.ert.model import Ground, ResistivityModel, check_electrodes

ROUGH = np.array([3.0, 3.6, 3.1, 4.4, 5.0, 4.2, 4.3, 5.5])


def assert_on_the_ground(domain, electrodes, slack=1e-6):
    assert locate(domain.mesh, domain.to_mesh(electrodes - [0, 0, 1e-6])).found.all()
    assert not locate(domain.mesh, domain.to_mesh(electrodes + [0, 0, slack])).found.any()


def test_a_line_gives_a_section_through_its_electrodes():
    survey = line(ROUGH)
    domain = survey_domain(survey, None, MPI.COMM_SELF)
    assert domain.section
    assert domain.layers == ("ground",)
    assert_on_the_ground(domain, survey.electrodes, 1e-3)
    low, high = extent(domain.mesh)
    assert (low < [-2, -4]).all()
    assert high[0] > 25


@pytest.mark.parametrize("crooked", [0, 0.4])
def test_an_oblique_line_gives_hexahedra_in_its_own_coordinates(crooked):
    along, aside = line().electrodes[:, 0], crooked * np.sin(np.arange(8.0) ** 2)
    electrodes = np.column_stack([4e5 + 0.8 * along - 0.6 * aside, 6e6 + 0.6 * along + 0.8 * aside, ROUGH])
    survey = Survey(electrodes, line().abmn)
    domain = survey_domain(survey, None, MPI.COMM_SELF)
    assert not domain.section
    assert_on_the_ground(domain, electrodes, 0.3)
    assert not check_electrodes(domain, survey, Ground())


def test_topography_reaches_beyond_the_electrodes_and_buries_those_under_it():
    topography = np.array([[-20, 0, -2], [3, 0, 0], [21, 0, 0], [40, 0, 4]], dtype=float)
    survey = line([0, 0, 0, -2, 0, 0, 0, 0])
    domain = survey_domain(survey, topography, MPI.COMM_SELF)
    assert_on_the_ground(domain, np.array([[survey.electrodes[3, 0], 0, 0]]), 1e-3)
    assert locate(domain.mesh, np.array([[25.0, 0.5]])).found.all()


def test_a_wholly_buried_chain_lies_under_ground_at_zero():
    electrodes = np.array([[0, 0, -20 - 0.5 * k] for k in range(7)], dtype=float)
    survey = Survey(electrodes, np.array([[0, 3, 1, 2], [0, 6, 2, 4]]))
    domain = survey_domain(survey, None, MPI.COMM_SELF)
    assert extent(domain.mesh)[1][1] == 0
    found = ResistivityModel(domain, survey).predict(np.zeros(domain.owned))
    np.testing.assert_allclose(found, 1 / survey.geometric_factors(0), rtol=1e-4)
