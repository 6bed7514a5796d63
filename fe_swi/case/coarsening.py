"""Which cells an inversion searches on, and the case on those cells."""

from dataclasses import replace
from functools import partial

from fe_swi.case import Case
from fe_swi.case.memory import search_bytes, search_room
from fe_swi.case.site import Site
from fe_swi.errors import InputError, log
from fe_swi.inversion.coarse import CoarseSearch
from fe_swi.inversion.estimate import Estimate, Searched
from fe_swi.inversion.journal import Journal
from fe_swi.inversion.levels import Levels
from fe_swi.inversion.memo import Memo
from fe_swi.inversion.methods import method_class

#: Unless the case says so, a mesh with fewer cells than the first is not coarsened, and none to fewer than the second.
_LARGE, _FEWEST = 100_000, 20_000


def _obstacle(site: Site, method: str) -> str | None:
    if site.case.mesh is None or site.case.mesh.file:
        return "only a mesh that is built from cell_size can be made coarser"
    if site.groundwater is None or not method_class(method).carries_on:
        return "a search on coarser cells needs [time], and the method admm, joint or wells"
    return None


def coarsening(site: Site, method: str = "admm") -> int:
    """How many times as wide the search's cells are: as stated, or else just enough for it to fit in memory."""
    if stated := site.case.numerics.coarsening:
        if stated > 1 and (cause := _obstacle(site, method)):
            raise InputError(f"{site.case.numerics.at('coarsening')}: {cause}. Leave this key out.")
        return stated
    cells, plan, factor = site.domain.grid.index_map.size_global, site.domain.grid.dim - 1, 1
    if cells >= _LARGE and not _obstacle(site, method):
        room = search_room(site)
        while sum(search_bytes(site, cells / factor**plan)) > room and cells / (factor + 1) ** plan >= _FEWEST:
            factor += 1
    return factor


def _coarser(case: Case, factor: int) -> Case:
    """So is the case that makes its first guess, if that can be."""
    case = case.unplaced or case
    if (mesh := case.mesh) is None or mesh.file:
        return case
    sizes = {name: size * factor for name in ("well_size", "coast_size") if (size := getattr(mesh, name))}
    mesh = replace(mesh, cell_size=(*(factor * x for x in mesh.cell_size[:-1]), mesh.cell_size[-1]), **sizes)
    if case.initial and case.initial.case:
        case = replace(case, initial=replace(case.initial, case=_coarser(case.initial.case, factor)))
    return replace(case, mesh=mesh)


def coarse_site(site: Site, factor: int) -> Site | None:
    """The site on wider cells. If they cannot hold the case, that is an error only where the case asked for them."""
    if factor == 1:
        return None
    try:
        coarse = Site(_coarser(site.case, factor), site.comm, site.make_rock)
        for (name, ours), theirs in zip(site.case.data.items(), coarse.case.data.values(), strict=True):
            if len(ours.positions()) != len(theirs.positions()):
                raise InputError(f"other rows of {name} lie outside them")
        _ = coarse.model
    except InputError as error:
        fault = f"cells {factor} times as wide do not suit this case: {error.problems[0].rstrip('.')}."
        if site.case.numerics.coarsening:
            raise InputError(f"{site.case.numerics.at('coarsening')}: {fault}") from None
        log.warning(f"the search keeps the case's own cells, and will be slow, because {fault}")
        return None
    return coarse


def search_coarsely(
    site: Site, coarse: Site, factor: int, method: str, journal: Journal, start: Memo | None
) -> tuple[CoarseSearch, Estimate]:
    """The estimate on the `coarse` site, and what takes it to the site's own cells."""
    site.free_past()
    assert site.initial is not None
    log.info(f"searching on {coarse.domain.grid.index_map.size_global:,} cells, {factor} times as wide as the case's")
    levels = Levels(site.domain, coarse.domain, factor)
    guess = coarse.initial if coarse.past else levels.down(site.initial)
    assert guess is not None
    search = CoarseSearch(site.model, coarse.model, levels, (site.initial, guess))
    once = partial(Searched, guess, method, site.options, journal, coarse.past, coarse.past_heads)
    return search, search.estimate(once, journal, start)
