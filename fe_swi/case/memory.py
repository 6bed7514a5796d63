"""How much memory a case will need, estimated without solving anything."""

from fe_swi.case.site import Site
from fe_swi.groundwater.sweeps import MEMORY, bytes_per_step
from fe_swi.solvers.linear import direct_limit

#: Bytes for Python and its libraries on each rank, and for each slot of the mesh in a forward run, as measured.
_PROCESS, _PER_SLOT = 4e8, 800
#: Fields that Gauss-Newton holds for its directions and its curvature, at their most.
_DIRECTIONS = 600


def search_room(site: Site) -> float:
    """The bytes that the linearised steps of a run may take."""
    return site.case.numerics.memory * 1e9 if site.case.numerics.memory else MEMORY


def search_bytes(site: Site, cells: float) -> float:
    """What all the linearised steps of a run would take, on so many cells."""
    if not (model := site.groundwater):
        return 0.0
    return len(model.times) * bytes_per_step(cells, model.grid.width, _dispersive(site), model.aquifer.unconfined)


def _dispersive(site: Site) -> bool:
    return any(layer.dispersivity[0] or layer.dispersivity[1] for layer in site.case.layers)


def memory_estimate(site: Site, coarsening: int = 1) -> dict[str, float]:
    """Gigabytes on all ranks together, to simulate, and to invert on cells that are so many times as wide."""
    grid, case = site.domain.grid, site.case
    cells, forward = grid.index_map.size_global, _PROCESS * site.comm.size
    if site.groundwater:
        forward += cells * grid.width * _PER_SLOT * (2 if _dispersive(site) else 1)
        for unknowns in (cells, cells * grid.width / 2 if grid.simplex else cells):
            limit = {"auto": direct_limit(site.comm.size), "direct": unknowns, "multigrid": 0}[case.numerics.solver]
            forward += (
                (60 * unknowns ** (4 / 3) if grid.dim == 3 else 600 * unknowns) if unknowns <= limit else 700 * unknowns
            )
    searched = cells / coarsening ** (grid.dim - 1)
    stored = min(search_bytes(site, searched), search_room(site))
    current = sum(table.memory(site.domain) for table in case.data.values())
    return {
        "simulate": (forward + current / 2) / 1e9,
        "invert": (forward + stored + current + 8 * _DIRECTIONS * searched) / 1e9,
    }
