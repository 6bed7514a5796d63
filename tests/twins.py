"""Small twin experiments: a known wedge makes noisy data, and an inversion starts from a shorter wedge."""

import csv
from contextlib import ExitStack, contextmanager
from itertools import count, product
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import fe_swi

DAY = 86400.0
METHODS = ["admm", "joint", "coupled", "wells", "ert", "soft", "cross-gradient"]
MESHES = {
    "quadrilaterals": "size = [60]\ncell_size = [2.5, 1.5]",
    "triangles": 'size = [60]\ncell_size = [3, 2]\ncells = "tetrahedra"',
    "hexahedra": "size = [60, 24]\ncell_size = [6, 8, 2]",
    "tetrahedra": 'size = [60, 24]\ncell_size = [7.5, 8, 3]\ncells = "tetrahedra"',
}
#: Horizontal hydraulic conductivities in m/day.
SILT, SAND = 1.0, 4.0
#: Settings for a test that is not about the ground: holding it as stated makes an inversion several times as fast.
HELD = {"inversion.estimate": ["initial"]}

_SITE = """
[mesh]
{mesh}

[fluid]
fresh_conductivity = 0.05
sea_conductivity = 4.5

[electrical]
refinement = 0.5

[[layer]]
name = "silt"
top = 0
bottom = -3
hydraulic_conductivity = ["{silt} m/day", "{silt} m/day", "0.2 m/day"]
porosity = 0.35
dispersivity = [0.5, 0.05]
cementation = 1.5
surface_conductivity = 0.01

[[layer]]
name = "sand"
top = -3
bottom = -12
hydraulic_conductivity = ["{sand} m/day", "{sand} m/day", "0.8 m/day"]
porosity = 0.3
dispersivity = [0.5, 0.05]
cementation = 1.5
"""
_FLOW = """
extends = "site.toml"

[time]
duration = "60 day"
step = "20 day"

[[boundary]]
side = "west"
type = "water"
level = 0
salinity = 1

[[boundary]]
name = "inland"
side = "east"
type = "inflow"
flux = "0.02 m/day"

[[well]]
name = "supply"
position = [38.3, 7]
screen = [-11, -6]
pumping = {pumping}

[[well]]
name = "farm"
position = [48.3, 13]
screen = [-8, -4]
pumping = {pumping}
"""


def write_table(file, rows):
    with open(file, "w", newline="") as stream:
        table = csv.DictWriter(stream, list(rows[0]))
        table.writeheader()
        table.writerows(rows)
    return file


def read_table(file):
    with open(file, newline="") as stream:
        return [{name: float(cell or "nan") for name, cell in row.items()} for row in csv.DictReader(stream)]


def column(file, name):
    return np.array([row[name] for row in read_table(file)])


def survey(y=12.0):
    """Wenner and dipole-dipole readings on twelve electrodes. The second kind has negative geometric factors."""
    wenner = [(i, i + 3 * a, i + a, i + 2 * a) for a in (1, 2, 3) for i in range(12 - 3 * a)]
    dipoles = [(i, i + 1, i + 1 + n, i + 2 + n) for n in (1, 2, 3, 4) for i in range(10 - n)]
    return [
        {
            name + axis: value
            for name, i in zip("abmn", row, strict=True)
            for axis, value in zip("xyz", (8 + 4 * i, y, 0), strict=True)
        }
        for row in wenner + dipoles
    ]


def ert(file, time=None, error=0.03):
    return f'[[ert]]\nfile = "{file}"\nrelative_error = {error}\n' + (f'time = "{time} day"\n' if time else "")


def samples(file, error=0.02):
    return f'[samples]\nfile = "{file}"\nerror = {error}\n'


def heads(file, error=0.002):
    return f'[heads]\nfile = "{file}"\nerror = {error}\n'


def initial(name):
    return f'[initial]\nfile = "wedges.csv"\ncolumn = "{name}"\n'


class Twin:
    """A folder of cases: site.toml has the ground, and flow.toml adds the time, boundaries and wells.

    `truth` has been run with noise, into the folder "observed". `inverse` holds its survey and samples.
    """

    def __init__(self, folder, cells):
        self.folder = folder = Path(folder)
        section = cells in ("quadrilaterals", "triangles")
        self.pumping = (0.06 if section else 1.44) / DAY
        (folder / "site.toml").write_text(_SITE.format(mesh=MESHES[cells], silt=SILT, sand=SAND))
        (folder / "flow.toml").write_text(_FLOW.format(pumping=self.pumping))
        # The toe varies along the coast: equal neighbours would put the limiters on their kinks.
        wedges = [
            {"x": x, "y": y, "z": z, "true": _wedge(x, z, 35 + y / 12), "guess": _wedge(x, z, 26 + y / 12)}
            for x, y, z in product(np.arange(0.31, 60), [12] if section else [4, 12, 20], -np.arange(0.21, 12, 0.5))
        ]
        write_table(folder / "wedges.csv", wedges)
        write_table(folder / "survey.csv", survey())
        points = [{"x": x, "y": 11, "z": z} for x, z in product((10.3, 19.3, 28.3, 34.3), (-4.4, -7.7, -11.1))]
        write_table(folder / "points.csv", points)
        self.data = ert("observed/ert-1.csv") + samples("observed/samples.csv")
        self.forward = self.case(
            "forward", initial("true"), ert("survey.csv"), samples("points.csv"), heads("points.csv")
        )
        self.truth = fe_swi.simulate(self.forward, folder / "observed", noise=1)
        self.inverse = self.case("inverse", initial("guess"), self.data)

    def case(self, name, *tables, extends="flow.toml"):
        file = self.folder / f"{name}.toml"
        file.write_text("\n".join([f'extends = "{extends}"', *tables]))
        return file

    def gain(self, result, when="end", truth=None):
        """The estimate's error over the first guess's."""
        true = (truth or self.truth).field("salinity", when)
        estimate, guess = (np.linalg.norm(result.field(name, when) - true) for name in ("salinity", "first_guess"))
        return estimate / guess


def _wedge(x, z, toe):
    return 0.5 - 0.5 * np.tanh((x + z * toe / 12) / 5)


@contextmanager
def interrupted_after(saves):
    """The inversion in this block is interrupted, as by Ctrl-C, once it has saved so many checkpoints."""
    from fe_swi.case.checkpoint import Checkpoint

    save, done = Checkpoint.save, count(1)

    def save_and_stop(*arguments):
        save(*arguments)
        if next(done) == saves:
            raise KeyboardInterrupt

    with mock.patch.object(Checkpoint, "save", save_and_stop), pytest.raises(KeyboardInterrupt):
        yield


@contextmanager
def other_defaults(changes):
    """In this block, keys such as "fluid.gravity" have other defaults, as in another release."""
    from fe_swi.case.schema import Case
    from fe_swi.keys.parts import keys
    from fe_swi.keys.tabulated import Schedule

    with ExitStack() as stack:
        for key, default in changes.items():
            table, name = key.split(".")
            part = Schedule if table == "schedule" else keys(Case)[table].metadata["kind"].part
            stack.enter_context(mock.patch.object(keys(part)[name], "default", default))
        yield


def assert_same(one, other, tolerance):
    """Two results hold the same fields and predictions, to within a share of the largest value of each."""
    assert one.fields == other.fields and one.fits.keys() == other.fits.keys()
    pairs = {name: (one.field(name), other.field(name)) for name in one.fields}
    pairs |= {name: (fit.predicted, other.fits[name].predicted) for name, fit in one.fits.items()}
    for name, (found, expected) in pairs.items():
        np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance * np.abs(expected).max(), err_msg=name)
    assert len(one.summary.get("history", [])) == len(other.summary.get("history", []))


def contents(folder):
    return {file.relative_to(folder): file.read_bytes() for file in folder.rglob("*") if file.is_file()}
