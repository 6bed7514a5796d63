"""Airborne EM over a rough site, inverted with a case file that is wrong, against the usual way of using such data."""

import numpy as np
from scipy import ndimage, optimize
from twins import ert, write_table

import fe_swi
from fe_swi.formats.em import read_em
from fe_swi.formats.tables import read_table
from fe_swi.geophysics.induction import respond

LENGTH, DEPTH, DX, DZ = 240, 24, 10, 2
BIRD = [("HCP", 7.92, f) for f in (387, 1820, 8225, 41550, 133200)] + [("VCA", 9.06, 5410)]
SITE = """
[mesh]
size = [240]
cell_size = {cells}
[fluid]
fresh_conductivity = 0.05
sea_conductivity = 4.5
[electrical]
below = 0.01
refinement = {refinement}
[[layer]]
name = "sand"
top = 0
bottom = -24
hydraulic_conductivity = {conductivity}
porosity = {porosity}
dispersivity = [2, 0.2]
cementation = 1.5
[[boundary]]
side = "west"
type = "water"
level = 0
salinity = 1
[[boundary]]
side = "east"
type = "inflow"
flux = "{inflow} m/day"
"""
RUN = """
extends = "{site}.toml"
[time]
duration = "120 day"
step = "60 day"
[[well]]
position = [185]
screen = [-16, -8]
pumping = "0.15 m^3/day"
[initial.case]
extends = "{site}.toml"
time = {{steady = true}}
initial = {{salinity = 0}}
"""
EM = '[[em]]\nfile = "{}"\nrelative_error = 0.03\nabsolute_error = 3\n'


def make_data(folder):
    """The truth has cells of half the size. Its permeability and porosity vary, and it takes less water from inland."""
    x, z = np.meshgrid(np.arange(DX / 4, LENGTH, DX / 2), -np.arange(DZ / 4, DEPTH, DZ / 2))
    noise = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal((2, *x.shape)), (0, 2, 5))
    k, pores = (each / each.std() for each in noise)
    ground = {"x": x, "z": z, "k": 1.5e-4 * np.exp(0.7 * k), "porosity": 0.3 * np.exp(0.1 * pores)}
    ground["kz"] = ground["k"] / 3
    write_table(
        folder / "ground.csv",
        [dict(zip(ground, row, strict=True)) for row in zip(*map(np.ravel, ground.values()), strict=True)],
    )
    fields = '[{file = "ground.csv", column = "k"}, {file = "ground.csv", column = "kz"}]'
    rough = {"conductivity": fields, "porosity": '{file = "ground.csv"}'}
    (folder / "rough.toml").write_text(SITE.format(cells=[DX / 2, DZ / 2], refinement=1, inflow=0.016, **rough))
    (folder / "stated.toml").write_text(
        SITE.format(cells=[DX, DZ], refinement=0.5, inflow=0.022, conductivity=[1e-4, 3e-5], porosity=0.3)
    )

    names = ("x", "height", "orientation", "separation", "frequency")
    rows = [dict(zip(names, (at + 1, 30, *pair), strict=True)) for at in range(DX // 2, LENGTH, DX) for pair in BIRD]
    write_table(folder / "bird.csv", rows)
    wenner = [(i, i + 3 * a, i + a, i + 2 * a) for a in (1, 2, 3, 4) for i in range(16 - 3 * a)]
    write_table(
        folder / "line.csv", [{f"{name}x": 10 + 14 * i for name, i in zip("abmn", row, strict=True)} for row in wenner]
    )
    (folder / "truth.toml").write_text(RUN.format(site="rough") + EM.format("bird.csv") + ert("line.csv"))
    return fe_swi.simulate(folder / "truth.toml", folder / "observed", noise=1)


def sounding_by_sounding(file):
    """Occam's inversion on the case's own layers, over the known basement: the smoothest column that fits the data.

    Returns the salinity that the case's own Archie's law gives, as (soundings, layers).
    """
    readings, count = read_em(read_table(file), section=True), DEPTH // DZ
    roughness, first, columns = np.diff(np.eye(count), axis=0), np.zeros(len(BIRD), int), []
    for rows in np.arange(len(readings.coils)).reshape(-1, len(BIRD)):
        coils, measured, log_sigma = readings.coils[rows], readings.values[rows].ravel(), np.full(count, -3.0)
        errors = 0.03 * np.abs(measured) + 3

        def model(s, coils=coils, measured=measured, errors=errors):
            values, slopes = respond(
                coils, first, first + count, np.full(count + 1, 1.0 * DZ), np.append(np.exp(s), 0.01)
            )
            slopes = slopes.view(float).reshape(len(BIRD), -1, 2)[:, :-1].transpose(0, 2, 1).reshape(-1, count)
            return (values.view(float) - measured) / errors, slopes / errors[:, None]

        for weight in np.geomspace(16, 0.5, 11):
            log_sigma = optimize.least_squares(
                lambda s, w=weight: np.append(model(s)[0], w * roughness @ s),
                log_sigma,
                lambda s, w=weight: np.vstack([model(s)[1], w * roughness]),
                ftol=1e-3,
            ).x
            if np.mean(model(log_sigma)[0] ** 2) <= 1:
                break
        columns.append(log_sigma)
    return np.clip((np.exp(columns) / 0.3**1.5 - 0.05) / (4.5 - 0.05), 0, 1)


def test_em_alone_and_with_ert_halve_the_error_of_single_soundings(tmp_path, no_report):
    truth = make_data(tmp_path)
    centres = np.array([[x, 0, -z] for x in np.arange(DX / 2, LENGTH, DX) for z in np.arange(DZ / 2, DEPTH, DZ)])
    true = np.mean([truth.probe(centres + [i * DX, 0, k * DZ]) for i in (-0.25, 0.25) for k in (-0.25, 0.25)], axis=0)

    def error(salinity):
        return np.sqrt(np.mean((np.ravel(salinity) - true) ** 2))

    errors = {"soundings": error(sounding_by_sounding(tmp_path / "observed" / "em-1.csv"))}
    for name, more in {"em": "", "both": ert("observed/ert-1.csv")}.items():
        (tmp_path / "case.toml").write_text(RUN.format(site="stated") + EM.format("observed/em-1.csv") + more)
        result = fe_swi.invert(tmp_path / "case.toml", tmp_path / name)
        errors |= {name: error(result.probe(centres)), "guess": error(result.probe(centres, "first_guess"))}
        assert result.summary["converged"], result.summary["verdict"]
    assert max(errors["em"], errors["both"]) <= errors["soundings"] / 2 < errors["guess"] / 2, errors
