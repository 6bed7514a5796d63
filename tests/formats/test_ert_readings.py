"""Geometric factors, errors and reciprocals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fe_swi.errors import InputError
from fe_swi.formats.ert.readings import Readings, reading_errors, reciprocal_error_model, reciprocal_pairs
from fe_swi.formats.ert.survey import Survey

WENNER, DIPOLES = (0, 3, 1, 2), (0, 1, 2, 3)


def line(*rows, **quantities):
    survey = Survey.from_positions(np.multiply.outer(rows, [1.0, 0, 0]))
    return Readings(survey, **{name: np.array(values, dtype=float) for name, values in quantities.items()})


def test_geometric_factors_of_textbook_arrays():
    survey = line(WENNER, DIPOLES, (0, np.nan, 2, np.nan), (0, np.nan, -1, 1)).survey
    assert_allclose(survey.geometric_factors(), [2 * np.pi, -6 * np.pi, 4 * np.pi, np.inf])


def test_a_deep_borehole_sees_a_full_space():
    survey = Survey.from_positions(np.multiply.outer([WENNER], [0, 0, 1.0]) - [0, 0, 500])
    assert_allclose(Readings(survey, apparent_resistivity=np.array([4 * np.pi])).resistances(), 1, rtol=1e-6)


def test_signs_are_kept():
    readings = line(DIPOLES, DIPOLES, apparent_resistivity=[6 * np.pi, -6 * np.pi])
    assert_allclose(readings.resistances(), [-1, 1])
    assert_allclose(reading_errors(readings, 0.03, None, None), 0.03)


def test_the_files_own_factor_is_used_with_the_arrays_sign():
    assert_allclose(line(DIPOLES, apparent_resistivity=[40], geometric_factor=[-20]).resistances(), -2)
    assert_allclose(line(DIPOLES, apparent_resistivity=[40], geometric_factor=[20]).resistances(), -2)
    assert_allclose(line(DIPOLES, apparent_resistivity=[-40], geometric_factor=[20]).resistances(), -2)


def test_unsigned_resistances_are_reported(caplog):
    line(DIPOLES, resistance=[1]).validate()
    assert "opposite sign" in caplog.text


@pytest.mark.parametrize(
    ("readings", "message"),
    [
        (line((0, np.nan, -1, 1), apparent_resistivity=[10]), "no finite geometric factor"),
        (line((0, 0, 1, 2)), "A and B are the same"),
        (line(WENNER, resistance=[np.nan]), "has no value"),
    ],
)
def test_readings_that_cannot_be_modelled(readings, message):
    with pytest.raises(InputError, match=message):
        readings.validate()


def test_the_error_model_wins_over_the_files_errors():
    readings = line(WENNER, resistance=[-2], current=[0.1], relative_error=[0.5])
    assert_allclose(reading_errors(readings, 0.03, 0.01, 1e-3), 0.06 + 0.01 + 0.01)
    assert_allclose(reading_errors(readings, 0.06, 0.02, 2e-3), 0.16)
    assert_allclose(reading_errors(readings, None, None, None), 1)


def test_a_zero_reading_gets_a_stated_floor(caplog):
    readings = line(WENNER, WENNER, WENNER, resistance=[0, -0.5, 2])
    assert_allclose(reading_errors(readings, 0.1, None, None), [0.05, 0.05, 0.2])
    assert "reading 1: a reading of zero" in caplog.text
    assert readings.resistance[0] == 0


@pytest.mark.parametrize(
    ("quantities", "model", "message"),
    [
        ({}, (None, None, None), "Give relative_error"),
        ({}, (0, None, None), "not positive"),
        ({}, (None, None, 1e-4), "needs currents"),
        ({"error": [0]}, (None, None, None), "missing, zero or negative"),
    ],
)
def test_unusable_errors_are_refused(quantities, model, message):
    with pytest.raises(InputError, match=message):
        reading_errors(line(WENNER, resistance=[1], **quantities), *model)


def test_a_reciprocal_with_m_and_n_swapped_differs_by_two_per_cent():
    readings = line(WENNER, DIPOLES, (1, 2, 3, 0), resistance=[1.00, 5, -1.02])
    assert_allclose(reciprocal_pairs(readings), [[1.00], [1.02]])
    assert_allclose(reciprocal_error_model(readings), [0.02, 0], rtol=0.02)


def test_the_error_model_is_recovered_despite_blunders():
    random = np.random.default_rng(1)
    sizes = 10 ** random.uniform(-2, 2, 2000)
    differences = (0.02 * sizes + 0.003) * random.normal(size=2000)
    differences[::200] = sizes[::200]
    normal = np.arange(2000)[:, None] + WENNER
    readings = line(*normal, *normal[:, [2, 3, 0, 1]], resistance=[*sizes, *(sizes + differences)])
    assert_allclose(reciprocal_error_model(readings), [0.02, 0.003], rtol=0.15)
