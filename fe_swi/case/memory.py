"""How much memory a case will need, estimated without solving anything."""

from fe_swi.case.site import Site
from fe_swi.groundwater.sweeps import MEMORY, bytes_per_step
from fe_swi.solvers.linear import direct_limit

#: Bytes for Python and its libraries on each rank, and for each slot of the mesh in a forward run, as measured.
_PROCESS, _PER_SLOT = 4e8, 800
#: Fields that Gauss-Newton holds for its directions and its curvature, at their most.
_DIRECTIONS = 600


def memory_estimate(site: Site) -> dict[str, float]:
    """Gigabytes on all ranks together, to simulate and to invert."""
    grid, case, groundwater = site.domain.grid, site.case, site.groundwater
    cells, forward, stored = grid.index_map.size_global, _PROCESS * site.comm.size, 0.0
    if groundwater:
        dispersive = any(layer.dispersivity[0] or layer.dispersivity[1] for layer in case.layers)
        forward += cells * grid.width * _PER_SLOT * (2 if dispersive else 1)
        for unknowns in (cells, cells * grid.width / 2 if grid.simplex else cells):
            limit = {"auto": direct_limit(site.comm.size), "direct": unknowns, "multigrid": 0}[case.numerics.solver]
            forward += (
                (60 * unknowns ** (4 / 3) if grid.dim == 3 else 600 * unknowns) if unknowns <= limit else 700 * unknowns
            )
        budget = case.numerics.memory * 1e9 if case.numerics.memory else MEMORY
        stored = min(
            bytes_per_step(cells, grid.width, dispersive, groundwater.aquifer.unconfined) * len(groundwater.times),
            budget,
        )
    current = sum(table.memory(site.domain) for table in case.data.values())
    return {
        "simulate": (forward + current / 2) / 1e9,
        "invert": (forward + stored + current + 8 * _DIRECTIONS * cells) / 1e9,
    }
