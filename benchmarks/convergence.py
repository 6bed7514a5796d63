"""Errors of flow, advection and dispersion against exact solutions, on every cell type.

Each problem takes a cell type and the number of cells along a side, and returns the relative L2 error at the cells'
centres. Simplices lie on a mesh whose inner vertices are moved at random, so that no symmetry helps them.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from mpi4py import MPI
from scipy.special import erfc, erfcx

from fe_swi.equations.fluid import IdealMixing
from fe_swi.fem.grid import Grid
from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import total
from fe_swi.groundwater.advection.step import Advection
from fe_swi.groundwater.aquifer import Aquifer
from fe_swi.groundwater.boundaries import Inflow, Water
from fe_swi.groundwater.change import Sources
from fe_swi.groundwater.dispersion import Dispersion
from fe_swi.groundwater.drivers import Drivers
from fe_swi.groundwater.flow import Darcy
from fe_swi.groundwater.forcing import Forcing
from fe_swi.groundwater.forms import Forms
from fe_swi.groundwater.model import Groundwater
from fe_swi.mesh.domain import Domain
from fe_swi.mesh.layered import Stratum, layered_raw
from fe_swi.mesh.raw import RawMesh, build_domain

#: The dimension of each cell type, and its name in a case file.
CELL_TYPES = {
    "quadrilateral": (2, "hexahedra"),
    "triangle": (2, "tetrahedra"),
    "hexahedron": (3, "hexahedra"),
    "tetrahedron": (3, "tetrahedra"),
}
POROSITY = 0.25


def box(cell_type: str, n: int, thin: bool = False) -> Domain:
    """The unit square or cube; or, if `thin`, a column along x that is three cells across."""
    dim, cells = CELL_TYPES[cell_type]
    across = 3 / n if thin else 1.0
    size = np.array([1.0, across, across][:dim])

    def build() -> RawMesh:
        raw = layered_raw(size[:-1].tolist(), [1 / n] * dim, [Stratum("sand", across, 0)], cells=cells)
        free = (raw.points > 1e-9) & (raw.points < size - 1e-9) & (cells == "tetrahedra")
        return replace(raw, points=raw.points + free * np.random.default_rng(0).uniform(-0.15, 0.15, free.shape) / n)

    return build_domain(build, MPI.COMM_WORLD)


def relative_error(grid: Grid, values: Array, exact: Array) -> float:
    squares = [grid.volumes @ np.square(x).reshape(grid.cells, -1).sum(axis=1) for x in (values - exact, exact)]
    error, size = total(grid.comm, np.array(squares))
    return math.sqrt(error / size)


def _forms(aquifer: Aquifer) -> Forms:
    return Forms(aquifer, IdealMixing(aquifer.contrast))


def _closed(aquifer: Aquifer) -> Forcing:
    return Drivers(aquifer, IdealMixing(0.0), [], []).forcing((), {})


def _convection(cell_type: str, n: int) -> tuple[float, float]:
    """Anisotropic flow in a closed box, under the excess density cos πx cos πy sin πz: the errors of head and flux.

    With k the conductivities, the head is (k_z/π Σk) cos πx cos πy cos πz. A section has no y.
    """
    aquifer = Aquifer(box(cell_type, n), [3.0, 2.0, 1.0], POROSITY)
    grid, k = aquifer.grid, aquifer.hydraulic_conductivity[0]
    cos, sin = np.cos(np.pi * grid.centres), np.sin(np.pi * grid.centres)
    amplitude = k[-1] / (np.pi * k.sum())
    head = amplitude * cos.prod(axis=1)
    waves = np.column_stack([sin[:, a] * np.delete(cos, a, axis=1).prod(axis=1) for a in range(grid.dim)])
    flux = k * waves * (np.pi * amplitude - np.eye(grid.dim)[-1])
    found = Darcy(_forms(aquifer), aquifer).solve(waves[:, -1] / aquifer.contrast, _closed(aquifer))
    level = total(grid.comm, grid.volumes @ (found.head - head))
    return relative_error(grid, found.head - level, head), relative_error(grid, grid.mean_flux(found.flux), flux)


def head(cell_type: str, n: int) -> float:
    return _convection(cell_type, n)[0]


def flux(cell_type: str, n: int) -> float:
    return _convection(cell_type, n)[1]


def advection(cell_type: str, n: int) -> float:
    """A smooth front crosses the grid at an angle, in steps that move it 1.3 cells along x, for a fixed time."""
    aquifer = Aquifer(box(cell_type, n), 1.0, POROSITY)
    grid, steps = aquifer.grid, n // 4
    velocity = 0.325 * np.array([1.0, 0.6, 0.35][: grid.dim])

    def front(points: Array, time: float) -> Array:
        return 0.5 - 0.5 * np.tanh(((points - 0.35 - time * velocity) @ velocity) / (0.2 * np.linalg.norm(velocity)))

    scheme, closed, concentration = Advection(aquifer), _closed(aquifer), front(grid.centres, 0.0)
    for k in range(steps):
        forcing = replace(closed, entering=front(grid.facet_centres, (k + 0.5) / steps))
        advected = scheme.advect(
            concentration, POROSITY * grid.facet_normals @ velocity, forcing, 1 / steps, Sources(*[0.0] * 5)
        )
        concentration = advected.concentration
    return relative_error(grid, concentration, front(grid.centres, 1.0))


def dispersion(cell_type: str, n: int) -> float:
    """The steps shrink as the square of the cells, so that the error in time is of the second order too."""
    return _spreading(cell_type, n, max(n * n // 32, 1))


def long_dispersion(cell_type: str, n: int) -> float:
    """The steps shrink as the cells do, so that each spreads salt over more and more of them."""
    return _spreading(cell_type, n, n // 4)


def _spreading(cell_type: str, n: int, steps: int) -> float:
    """A Gaussian spreads under a full tensor, ten times as strong along a line oblique to the grid as across it."""
    along, across = 0.02, 0.002
    aquifer = Aquifer(box(cell_type, n), 1.0, POROSITY, 0.0, (along, across))
    grid = aquifer.grid
    direction = np.array([1.0, 0.6, 0.35][: grid.dim])
    direction /= np.linalg.norm(direction)
    tensor = across * np.eye(grid.dim) + (along - across) * np.outer(direction, direction)

    def blob(points: Array, time: float) -> Array:
        spread = np.eye(grid.dim) + 2 * tensor * time / 0.18**2
        offsets = (points - 0.5) / 0.18
        return np.exp(-0.5 * ((offsets @ np.linalg.inv(spread)) * offsets).sum(axis=1)) / np.sqrt(np.linalg.det(spread))

    scheme, closed, concentration = Dispersion(_forms(aquifer), aquifer), _closed(aquifer), blob(grid.centres, 0.0)
    for k in range(1, steps + 1):
        forcing = replace(closed, fixed=grid.exterior, fixes=True, entering=blob(grid.facet_centres, k / steps))
        dispersed = scheme.disperse(concentration, POROSITY * grid.facet_normals @ direction, forcing, 1 / steps)
        concentration = dispersed.concentration
    return relative_error(grid, concentration, blob(grid.centres, 1.0))


def column(cell_type: str, n: int) -> float:
    """The whole model against Ogata and Banks's solution: a tracer enters a column from a fixed concentration."""
    velocity, dispersivity = 0.25, 0.05
    domain = box(cell_type, n, thin=True)
    aquifer = Aquifer(domain, 1.0, POROSITY, dispersivity=(dispersivity, dispersivity / 10), sea_density=1000.0)
    boundaries = [
        Inflow("west", POROSITY * velocity, salinity=1.0, fixed_salinity=True),
        Water("east", 1.0, salinity=0.0),
    ]
    salinity = Groundwater(aquifer, boundaries, duration=1.0, step=2 / n).final_salinity(0.0)
    grid = aquifer.grid
    behind, mirror = ((grid.centres[:, 0] + way * velocity) / math.sqrt(4 * dispersivity * velocity) for way in (-1, 1))
    return relative_error(grid, grid.values(salinity), (erfc(behind) + np.exp(-(behind**2)) * erfcx(mirror)) / 2)


type Problem = Callable[[str, int], float]


def fitted(problem: Problem, cell_type: str, sizes: Sequence[int]) -> tuple[float, list[float]]:
    """The order of convergence that fits the errors best, and those errors."""
    errors = [problem(cell_type, n) for n in sizes]
    return float(-np.polyfit(np.log(sizes), np.log(errors), 1)[0]), errors
