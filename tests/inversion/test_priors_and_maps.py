"""The priors, and the maps that an objective is made of, against mathematics."""

import numpy as np
import pytest

from fe_swi.fem.checks import dot_test, taylor_test
from fe_swi.fem.variation import Tracked, Variation, jacobian
from fe_swi.geophysics.petrophysics import Archie, salinity_of
from fe_swi.inversion.misfit import Misfit, robust_weights
from fe_swi.mesh.layered import Stratum, layered_mesh
from fe_swi.unknowns.bounded import Bounded
from fe_swi.unknowns.priors import SmoothPrior, blurred, default_lengths, white_noise

LAYERS = [Stratum("silt", 0, -3), Stratum("sand", -3, -9)]
RANDOM = np.random.default_rng(0).standard_normal((4, 200))


def order(function, x, direction, step=1e-2):
    source = Tracked(x, Variation())
    tangent = jacobian(source, function(source))(direction)
    return taylor_test(lambda x: function(Tracked(x)).value, x, direction, tangent, step=step)


def dense(operator, size):
    return np.array([operator(unit) for unit in np.eye(size)]).T


@pytest.mark.parametrize("kind", ["matern", "gradient"])
@pytest.mark.parametrize("cells", ["hexahedra", "tetrahedra"])
@pytest.mark.parametrize(("size", "cell_size"), [([24], [1.5, 1]), ([24, 9], [4, 3, 3])])
def test_a_prior_has_unit_variance_in_each_layer_and_none_between_them(size, cell_size, cells, kind):
    domain = layered_mesh(size, cell_size, LAYERS, cells=cells)
    root, volumes, silt = SmoothPrior(domain, (4, 1), kind).root, domain.grid.volumes, domain.cell_layer == 0
    assert dot_test(root, white_noise(domain, 1, 1)[0]) < 1e-12
    factor = dense(root, domain.owned)
    covariance = factor @ factor.T
    assert np.abs(covariance[silt][:, ~silt]).max() < 1e-9
    for layer in (silt, ~silt):
        assert np.average(np.diag(covariance)[layer], weights=volumes[layer]) == pytest.approx(1, abs=0.35)


@pytest.mark.parametrize(
    ("kind", "exact"), [("gradient", lambda r: np.exp(-r)), ("matern", lambda r: (1 + r) * np.exp(-r))]
)
def test_correlations_along_a_line_are_the_matern_functions(kind, exact):
    """In one dimension, A⁻¹ and A⁻² are the covariances of smoothness 1/2 and 3/2."""
    domain = layered_mesh([100], [0.25, 1], [Stratum("sand", 0, -1)])
    root, x = SmoothPrior(domain, (5, 1), kind).root, domain.grid.centres[:, 0]
    middle = np.abs(x - 50).argmin()
    covariance = root(root.transpose(np.eye(len(x))[middle]))
    np.testing.assert_allclose(covariance / covariance[middle], exact(np.abs(x - x[middle]) / 5), atol=0.02)


@pytest.mark.parametrize("cells", ["hexahedra", "tetrahedra"])
def test_a_blur_keeps_each_layers_salt_and_spares_large_cells(cells):
    domain = layered_mesh([24], [1.5, 1], LAYERS, cells=cells)
    field = np.random.default_rng(0).uniform(size=domain.owned)
    np.testing.assert_allclose(blurred(domain, field, 0.1), field, atol=1e-9)
    soft = blurred(domain, field, 2.0)
    assert field.min() < soft.min() and soft.max() < field.max() and soft.std() < field.std() / 2
    salt = [np.bincount(domain.cell_layer, domain.grid.volumes * x) for x in (soft, field)]
    np.testing.assert_allclose(*salt, rtol=1e-9)


def test_a_sharp_front_moves_about_as_far_on_fine_cells_as_on_coarse_ones():
    def salt_at_the_front(thickness, blur):
        """What a departure adds within a metre of a front that coarse cells show as half salty."""
        domain = layered_mesh([4], [4, thickness], [Stratum("sand", 0, -12)])
        z = domain.grid.centres[:, 1]
        guess = np.clip(0.5 - (z + 6.5) / thickness, 0, 1)
        bounded = Bounded(guess, SmoothPrior(domain, (4, 2)).surroundings(guess), blurred(domain, guess, blur))
        return thickness * (bounded(Tracked(np.ones(len(z)))).value - guess)[np.abs(z + 6.5) < 1.5].sum()

    coarse = salt_at_the_front(1.0, 0.5)
    assert salt_at_the_front(0.125, 0.0) < 0.7 * coarse < salt_at_the_front(0.125, 0.5) < 1.6 * coarse


def test_default_lengths_scale_with_the_aquifer():
    small, large = (layered_mesh([24 * s, 8 * s], [4 * s, 4 * s, 3], LAYERS) for s in (1, 100))
    assert np.divide(default_lengths(large), default_lengths(small)) == pytest.approx([100, 1])


def test_a_bounded_fraction_starts_at_its_guess_and_can_leave_either_end():
    guess = np.clip(0.5 + RANDOM[0], 0, 1)
    bounded = Bounded(guess, np.clip(0.5 + RANDOM[1], 0, 1), np.clip(guess + RANDOM[3] / 10, 0, 1))
    low, still, high = (bounded(Tracked(np.full(200, x))).value for x in (-30.0, 0.0, 30.0))
    np.testing.assert_allclose(still, guess, atol=2e-3)
    assert 0 <= low.min() <= low.max() < 1e-4 and 1 - 1e-4 < high.min() <= high.max() <= 1
    for departure in (0 * guess, 2 * RANDOM[2]):
        assert order(bounded, departure, RANDOM[3], 1e-3) == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize("relative", [False, True])
def test_a_residual_is_the_deviation_near_a_fit(relative):
    observed = np.append(RANDOM[0, 1:] * 10 ** RANDOM[1, 1:], 0.0)
    errors = 0.03 * np.abs(observed) + 1e-4
    residual = Misfit("ert", observed, errors, relative).residual
    np.testing.assert_allclose(residual(Tracked(observed + 0.01 * errors)).value, 0.01, rtol=1e-2)
    if relative:
        assert order(residual, observed * RANDOM[2], errors * RANDOM[3]) == pytest.approx(2, abs=0.05)


def test_robust_weights_spare_noise_and_tame_outliers():
    deviations = np.append(RANDOM[0], [10, -1e4])
    weights = robust_weights(deviations)
    assert weights[:-2].min() > 0.7 and np.abs(weights * deviations)[-2:].max() < 3


ARCHIE = Archie(0.3 + 0.05 * np.tanh(RANDOM[0]), 1.6, 0.05, 4.5, tortuosity=0.8, surface_conductivity=0.01)
SALINITY = np.linspace(0, 1, 200)


def test_archies_law_its_slope_and_its_inverse():
    assert Archie(0.25, 2, 0.1, 5, 0.5, 0.01).conductivity(np.array([0, 1])) == pytest.approx([0.0225, 0.635])
    conductivity = ARCHIE.conductivity(SALINITY)
    np.testing.assert_allclose(ARCHIE.conductivity(SALINITY + 0.1) - conductivity, 0.1 * ARCHIE.slope(SALINITY))
    np.testing.assert_allclose(salinity_of(ARCHIE, conductivity), SALINITY, atol=1e-12)
    np.testing.assert_allclose(
        [salinity_of(ARCHIE, 0 * SALINITY), 1 - salinity_of(ARCHIE, 9 + SALINITY)], 0, atol=1e-12
    )


@pytest.mark.parametrize("name", list(ARCHIE.sensitivities(SALINITY)))
def test_archies_parameters_have_exact_derivatives(name):
    def conductivity(x):
        return ARCHIE.scaled({name: x}).conductivity(SALINITY)

    tangent = ARCHIE.sensitivities(SALINITY)[name] * RANDOM[1]
    assert taylor_test(conductivity, np.zeros(200), RANDOM[1], tangent, step=1e-2) == pytest.approx(2, abs=0.05)
