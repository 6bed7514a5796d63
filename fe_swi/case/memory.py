"""How much memory a case will need, estimated without solving anything."""

from fe_swi.case.site import Site
from fe_swi.groundwater.sweeps import MEMORY, bytes_per_step
from fe_swi.solvers.linear import direct_limit

#: Bytes for Python and its libraries on each rank, and for each slot of the mesh in a forward run, as measured.
_PROCESS, _PER_SLOT = 4e8, 800
#: How often Gauss-Newton holds the unknowns, for its directions and its curvature; and the fields among them in "auto".
_DIRECTIONS, _FIELDS = 600, 4


def search_room(site: Site) -> float:
    """The bytes that a search may take."""
    return site.case.numerics.memory * 1e9 if site.case.numerics.memory else MEMORY


def search_bytes(site: Site, cells: float) -> tuple[float, float]:
    """On so many cells: all the linearised steps of a run; and the directions, with the solvers of two states."""
    wanted, model = site.case.inversion.estimate, site.groundwater
    rest = 8 * _DIRECTIONS * cells * (_FIELDS if wanted == "auto" else min(len(wanted), _FIELDS))
    if not model:
        return 0.0, rest
    steps = len(model.times) * bytes_per_step(cells, model.grid.width, _dispersive(site), model.aquifer.unconfined)
    return steps, rest + 2 * _solvers(site, cells) * (wanted != ("initial",))


def _dispersive(site: Site) -> bool:
    return any(layer.dispersivity[0] or layer.dispersivity[1] for layer in site.case.layers)


def _solvers(site: Site, cells: float) -> float:
    """For the volume correction and for the flow."""
    grid, size = site.domain.grid, 0.0
    for unknowns in (cells, cells * grid.width / 2 if grid.simplex else cells):
        limit = {"auto": direct_limit(site.comm.size), "direct": unknowns, "multigrid": 0}[site.case.numerics.solver]
        factor = 60 * unknowns ** (4 / 3) if grid.dim == 3 else 600 * unknowns
        size += factor if unknowns <= limit else 1500 * unknowns
    return size


def memory_estimate(site: Site, coarsening: int = 1) -> dict[str, float]:
    """Gigabytes on all ranks together, to simulate, and to invert on cells that are so many times as wide."""
    grid = site.domain.grid
    cells, forward = grid.index_map.size_global, _PROCESS * site.comm.size
    if site.groundwater:
        forward += cells * grid.width * _PER_SLOT * (2 if _dispersive(site) else 1) + _solvers(site, cells)
    steps, rest = search_bytes(site, cells / coarsening ** (grid.dim - 1))
    current = sum(table.memory(site.domain) for table in site.case.data.values())
    return {
        "simulate": (forward + current / 2) / 1e9,
        "invert": (forward + min(steps, search_room(site)) + rest + current) / 1e9,
    }
