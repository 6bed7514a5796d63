"""The layered-earth response against closed forms and another code, and the columns that it stands on."""

from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, special

import fe_swi
from fe_swi.fem.checks import dot_test, taylor_test
from fe_swi.fem.points import screen_lengths
from fe_swi.fem.verticals import Verticals
from fe_swi.formats.coils import MU0, Coils
from fe_swi.formats.em import read_em
from fe_swi.formats.tables import read_table
from fe_swi.geophysics.induction import over_half_space, respond

EMPYMOD = Path(__file__).parents[3] / "shared/cases/em/empymod.csv"
SHAPES = [([30, 20], "hexahedra"), ([30, 20], "tetrahedra"), ([30], "hexahedra"), ([30], "tetrahedra")]


def layered(coils, thickness, conductivity):
    first = np.zeros(len(coils), int)
    return respond(coils, first, first + len(thickness), np.append(thickness, 0.0), np.array(conductivity, float))[0]


def test_coils_on_a_half_space_give_the_closed_forms():
    """Of Wait (1955), for induction numbers from 0.03 to 10."""
    g = np.geomspace(0.03, 10, 30) * (1 + 1j)
    hcp = 2 / g**2 * (9 - (9 + 9 * g + 4 * g**2 + g**3) * np.exp(-g)) - 1
    vcp = 2 * (1 - 3 / g**2 + (3 + 3 * g + g**2) * np.exp(-g) / g**2) - 1
    prp = g**2 * (special.iv(1, g / 2) * special.kv(1, g / 2) - special.iv(2, g / 2) * special.kv(2, g / 2))
    conductivity = (g**2).imag / (2e4 * np.pi * MU0 * 10**2)
    for orientation, exact in {"HCP": hcp, "VCP": vcp, "VCA": (hcp - vcp) / 2, "PRP": prp}.items():
        found = over_half_space(Coils(0 * g.real, 0, 0, orientation, 10, 1e4), conductivity)
        np.testing.assert_allclose(found, 1e6 * exact, rtol=2e-5, err_msg=orientation)


def test_at_a_low_induction_number_a_meter_reads_the_conductivity_less_what_its_height_loses():
    coils, z = Coils(0, 0, 1, ["HCP", "VCP", "PRP"], 4, 10), 1 / 4
    root = np.sqrt(4 * z**2 + 1)
    read = over_half_space(coils, 0.01).imag / coils.low_induction()
    np.testing.assert_allclose(read, 0.01 * np.array([1 / root, root - 2 * z, 1 - 2 * z / root]), rtol=5e-3)


@pytest.mark.parametrize("height", [2.0, 30.0, 90.0])
def test_layers_agree_with_plain_quadrature(height):
    thickness, conductivity, s, frequency = [3.0, 0.2, 25.0], np.array([0.002, 4.0, 0.05, 1.0]), 8.0, 8000.0

    def integrand(k):
        u = np.sqrt(k**2 + 2j * np.pi * frequency * MU0 * conductivity)
        y = u[-1]
        for root, d in zip(u[-2::-1], thickness[::-1], strict=True):
            y = root * (y + root * np.tanh(root * d)) / (root + y * np.tanh(root * d))
        return 1e6 * (y - k) / (y + k) * np.exp(-2 * k * height) * k**2 * s**3 * special.j0(k * s)

    exact = integrate.quad(integrand, 0, 20 / height, complex_func=True, limit=200)[0]
    assert layered(Coils(0, 0, height, "HCP", s, frequency), thickness, conductivity) == pytest.approx(exact, rel=1e-5)


@pytest.mark.skipif(not EMPYMOD.exists(), reason="the reference is not at hand")
def test_layers_agree_with_empymod():
    readings = read_em(read_table(EMPYMOD), section=False)
    found = layered(readings.coils, [4, 8, 12], [0.005, 0.03, 0.8, 0.1])
    np.testing.assert_allclose(found.view(float), readings.values.ravel(), rtol=1e-5)


def sloping(size, cells, origin=(0.0, 0.0)):
    """Planes, which every mesh follows exactly: the ground is at x/10 − 1, and the contact at −4 − x/15."""
    x, y = np.array([[0, 30, 0, 30], [0, 0, 20, 20]])
    top, contact = (np.column_stack([x + origin[0], y + origin[1], z]) for z in (x / 10 - 1, -4 - x / 15))
    strata = [fe_swi.Stratum("sand", top, contact), fe_swi.Stratum("clay", contact, -12)]
    return fe_swi.layered_mesh(size, [5] * len(size) + [2], strata, cells=cells, origin=origin)


@pytest.mark.parametrize(("size", "cells"), SHAPES)
@pytest.mark.parametrize("below", [None, 0.7])
def test_a_column_holds_the_water_the_layers_and_what_is_below(size, cells, below):
    origin = (512_000.0, 6_100_000.0 * (len(size) - 1))
    domain, x, y = sloping(size, cells, origin), np.array([0, 3.3, 5, 15, 22.2, 30]), np.array([0, 7.1, 5, 10, 20, 20])
    coils = Coils(x + origin[0], y + origin[1], 1.0, "VCP", 10, 6400)
    model = fe_swi.EmModel(domain, coils, fe_swi.Ground(below=below, water_level=0, water_conductivity=4))
    found = model.predict(np.log(np.where(domain.cell_layer == domain.layers.index("sand"), 0.02, 0.2))).view(complex)
    for i, at in enumerate(x):
        thickness = [max(1 - at / 10, 0), 3 + at / 6, 8 - at / 15]
        assert found[i] == pytest.approx(layered(coils[[i]], thickness, [4, 0.02, 0.2, below or 0.2])[0], rel=1e-7)


def test_nothing_conducts_under_an_insulating_box():
    domain, coils = sloping([30], "hexahedra"), Coils(20, 0, 1.0, "HCP", 20, 1600)
    found = fe_swi.EmModel(domain, coils, fe_swi.Ground("insulating")).predict(np.full(domain.owned, -2.0))
    assert found.view(complex) == pytest.approx(layered(coils, [13], [np.exp(-2), 1e-14]))


@pytest.mark.parametrize(("size", "cells"), SHAPES)
def test_lines_through_warped_cells_have_the_lengths_of_single_screens(size, cells):
    random = np.random.default_rng(1)
    domain = fe_swi.layered_mesh(size, [5] * len(size) + [3], [fe_swi.Stratum("sand", 0, -12)], cells=cells)
    nodes, dim = domain.mesh.geometry.x, len(size) + 1
    nodes[:, :dim] += random.uniform(-0.6, 0.6, (len(nodes), dim))
    grid = type(domain.grid)(domain.mesh)
    plan, (bottom, top) = random.uniform(-1, [31, 21], (25, 2)), np.sort(random.uniform(-14, 2, (2, 25)), axis=0)
    lengths = Verticals.through(grid, plan).lengths(top, bottom, grid.cells).toarray()
    for row in range(len(plan)):
        cells, expected = screen_lengths(domain.mesh, plan[row], bottom[row], top[row])
        np.testing.assert_allclose(lengths[row], np.bincount(cells, expected, grid.cells), atol=1e-6)


@pytest.mark.parametrize(("size", "cells"), SHAPES[1:3])
def test_the_derivative_is_exact_and_takes_blocks(size, cells):
    domain, random = sloping(size, cells), np.random.default_rng(2)
    x, y = random.uniform(0, [30, 20], (4, 2)).T
    coils = Coils(x, y, [0, 0.1, 30, 1], ["HCP", "VCP", "VCA", "PRP"], [40, 3.66, 9, 2.1], [400, 9800, 1e5, 9e3])
    model = fe_swi.EmModel(domain, coils, fe_swi.Ground(water_level=0, water_conductivity=4))
    log_sigma, direction = random.normal(-2, 1.5, domain.owned), random.standard_normal(domain.owned)
    derivative = model.linearise(log_sigma)[1]
    assert taylor_test(model.predict, log_sigma, direction, derivative(direction), step=0.05) > 1.95
    assert dot_test(derivative, direction) < 1e-13
    weights = random.uniform(1, 2, 8)
    rows = derivative.transpose(np.diag(weights))
    np.testing.assert_allclose(model.coverage(log_sigma, weights), np.linalg.norm(rows, axis=1))


def test_coils_that_cannot_be_meant_are_refused():
    for arguments, cause in {
        (0, 0, -1, "HCP", 4, 1e4): "height",
        (0, 0, 1, "hcp?", 4, 1e4): "orientation",
        (0, np.nan, 1, "HCP", 4, 1e4): "every y",
        ((0, 1), 0, 1, "HCP", (1, 2, 4), 1e4): "once for each pair",
    }.items():
        with pytest.raises(fe_swi.InputError, match=cause):
            Coils(*arguments)
    with pytest.raises(fe_swi.InputError, match=r"\(31, 0\) are outside the mesh"):
        fe_swi.EmModel(sloping([30], "hexahedra"), Coils([5, 31], 0, 1, "HCP", 4, 1e4))
