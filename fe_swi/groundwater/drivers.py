"""Boundaries and wells, laid on the grid for one time step, with their derivatives."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
from scipy import sparse

from fe_swi.equations.fluid import IdealMixing
from fe_swi.errors import InputError
from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.parallel import summed, total
from fe_swi.fem.rowwise import reshaped, take
from fe_swi.fem.variation import FIXED, Variation
from fe_swi.formats.series import Series
from fe_swi.groundwater.aquifer import GROUND, Aquifer
from fe_swi.groundwater.boundaries import Boundary, Drain, Recharge, Water, Well
from fe_swi.groundwater.drains import drain_conductances
from fe_swi.groundwater.exchanges import Exchangers
from fe_swi.groundwater.forcing import Amounts, Controls, Forcing, ForcingChange
from fe_swi.groundwater.listed import Listed


def _amounts(boundary: Any) -> tuple[float | Series, float | Series]:
    if isinstance(boundary, Listed):
        return boundary.span
    return boundary.level if isinstance(boundary, Water | Drain) else boundary.flux, boundary.salinity


class Drivers:
    """A model's boundaries and wells, found on the mesh and checked."""

    def __init__(self, aquifer: Aquifer, law: IdealMixing, boundaries: Sequence[Boundary], wells: Sequence[Well]):
        self.boundaries, self.wells, self._law = tuple(boundaries), tuple(wells), law
        grid = self._grid = aquifer.grid
        found: list[Any] = []
        problems: list[str] = []
        for find in [*(b.facets for b in boundaries), *(w.lengths for w in wells)]:
            try:
                found.append(find(aquifer.domain))
            except InputError as error:
                problems += error.problems
        if problems:
            raise InputError(*problems)
        self._facets: list[Array] = found[: len(boundaries)]
        self._refuse_clashes()
        self.exchangers = Exchangers(aquifer, law, boundaries)
        given = [_amounts(b) for b in boundaries]
        given += [(well.pumping, well.salinity) for well in wells]
        self._series = [(Series.of(amount), Series.of(salinity)) for amount, salinity in given]
        self._seasons = 0

        horizontal = np.exp(np.log(aquifer.hydraulic_conductivity[:, :-1]).mean(axis=1))
        self._transmissivity = sparse.lil_array((len(wells), grid.cells))
        for i, (cells, lengths) in enumerate(found[len(boundaries) :]):
            self._transmissivity[i, cells] = lengths * horizontal[cells]
        self._transmissivity = self._transmissivity.tocsr()
        self._intake = np.full(grid.cells, grid.facet_centres[:, -1].max(initial=0))
        for well, (cells, _) in zip(wells, found[len(boundaries) :], strict=True):
            self._intake[cells] = np.minimum(self._intake[cells], well.screen[0])
        self._drains = drain_conductances(grid, boundaries, self._facets)
        #: The owned cells that a well's screen crosses, and those that hold a drain.
        self.screened, self.drained = np.unique(self._transmissivity.indices), np.unique(self._drains.indices)
        self._resistance = np.array([1 / b.leakance if isinstance(b, Water) and b.leakance else 0 for b in boundaries])

        # Water seeps out of the ground, and out of the part of a water boundary that is bare.
        areas, (cells, slots) = np.linalg.norm(grid.facet_normals, axis=1), np.divmod(grid.facet_slots[0], grid.width)
        bare = grid.facet_normals[:, -1] > 1e-6 * areas
        for boundary, facets in zip(boundaries, self._facets, strict=True):
            bare[facets] |= isinstance(boundary, Water)
        bare &= grid.exterior & (aquifer.specific_yield[cells] > 0) & aquifer.seepage[cells]
        #: The owned cells out of which water may seep.
        self.bare = np.unique(cells[bare])
        self._seeping = bare * areas / np.einsum("fa,fa->f", grid.facet_normals, grid.arms[cells, slots])

    def set_seasons(self, seasons: Sequence[Series]) -> None:
        """Gives "extra_pumping" a rate for each season, which is a series of ones and zeros."""
        self._seasons = len(seasons)
        self._series[len(self.boundaries) + len(self.wells) :] = [(each, Series.constant(0.0)) for each in seasons]

    def _submerged(self, facets: Array, level: float) -> Array:
        grid = self._grid
        slack = 1e-7 * np.abs(grid.arms[grid.facet_cells[0, facets], :, -1]).max(axis=1, initial=0)
        return facets[grid.facet_centres[facets, -1] <= level + slack]

    def _refuse_clashes(self) -> None:
        comm, reach, problems = self._grid.comm, [], []
        for boundary, facets in zip(self.boundaries, self._facets, strict=True):
            if isinstance(boundary, Water):
                highest = float(np.max(Series.of(boundary.level).values))
                facets = self._submerged(facets, highest)
                if not total(comm, len(facets)):
                    problems.append(f"{boundary.where}: its level, {highest:g} m, lies below all of its facets")
            reach.append((boundary, facets))
        for (one, these), (other, those) in combinations(reach, 2):
            yields = (kinds := {type(one), type(other)}) == {Water, Recharge} or (Drain in kinds and len(kinds) == 2)
            if not yields and (shared := total(comm, len(np.intersect1d(these, those)))):
                problems.append(
                    f"{other.where}: shares {shared} facets with {one.where}; part them by layers or ranges"
                )
        if problems:
            raise InputError(*problems)

    def checked(self, controls: Controls) -> dict[str, Array]:
        """The controls as arrays. Refuses any that is unknown, of another shape or not finite."""
        sizes = dict.fromkeys((*GROUND, "head"), (self._grid.cells, "owned cells"))
        sizes["inflow"] = sizes["leakance"] = len(self.boundaries), "boundaries"
        sizes["pumping"] = sizes["extra_pumping"] = len(self.wells), "wells"
        if self._seasons:
            sizes["extra_pumping"] = self._seasons * len(self.wells), "wells in all seasons"
        if unknown := [name for name in controls if name not in sizes]:
            raise InputError(
                *(f"there is no control {name!r}; the controls are {', '.join(sizes)}" for name in unknown)
            )
        arrays = {name: np.asarray(values) for name, values in controls.items()}
        for name, values in arrays.items():
            (size, each), comm = sizes[name], self._grid.comm
            if total(comm, values.shape != (size,)):
                raise InputError(
                    f"control {name!r}: expected one value for each of {size} {each}, but got the shape {values.shape}"
                )
            if total(comm, values.dtype.kind not in "fiu" or not np.isfinite(values).all()):
                raise InputError(f"control {name!r}: must hold only finite numbers")
        return {name: values.astype(float, copy=False) for name, values in arrays.items()}

    def shares(self, controls: Controls) -> sparse.csr_array:
        """Each well's share (wells, cells) in each cell, by transmissivity."""
        weights = self._transmissivity
        if "permeability" in controls:
            weights = weights @ sparse.diags_array(np.exp(controls["permeability"]))
        return sparse.csr_array(sparse.diags_array(1 / total(self._grid.comm, weights.sum(axis=1))) @ weights)

    def drains(self, controls: Controls) -> sparse.csr_array:
        """Each drain's leakance times its area (boundaries, cells)."""
        factors = np.exp(controls.get("leakance", np.zeros(len(self.boundaries))))
        return sparse.csr_array(sparse.diags_array(factors) @ self._drains) if self._drains.nnz else self._drains

    def means(self, start: float, end: float) -> Amounts:
        return tuple((amount.mean(start, end), salinity.mean(start, end)) for amount, salinity in self._series)

    def at(self, time: float, since: float | None = None) -> Amounts:
        """See `Series.at`."""
        return tuple((amount.at(time, since), salinity.at(time, since)) for amount, salinity in self._series)

    def hold(self, start: float, end: float) -> bool:
        """Whether nothing changes between two times."""
        return all(series.holds(start, end) for pair in self._series for series in pair)

    def _drawing(self, means: Amounts) -> Array:
        """Which boundaries are recharge that is negative."""
        pairs = zip(self.boundaries, means, strict=False)
        return np.array([isinstance(b, Recharge) and flux < 0 for b, (flux, _) in pairs], dtype=bool)

    def doubts(self, means: Amounts) -> list[str]:
        return [
            f"{self.boundaries[i].where}: its recharge is negative and its salinity is not 0, so the water that leaves "
            "takes the aquifer's salt with it; for evaporation, which leaves the salt behind, give salinity = 0"
            for i in np.flatnonzero(self._drawing(means))
            if means[i][1]
        ]

    def forcing(self, means: Amounts, controls: Controls) -> Forcing:
        grid, count = self._grid, len(self.boundaries)
        given, shares = np.split(np.array(means).reshape(-1, 2), [count + len(self.wells)])
        (amounts, salinities), seasons = given.T, shares[:, 0] if len(shares) else np.ones(1)
        salinities[list(self.exchangers.listed)] = 0
        concentrations, owner = self._law.concentration(salinities), np.full(grid.facets, -1)
        water, rain, drain = (
            np.array([isinstance(b, x) for b in self.boundaries], bool) for x in (Water, Recharge, Drain)
        )
        for i in (*np.flatnonzero(~water & ~drain), *np.flatnonzero(water)):  # water covers recharge
            owner[self._submerged(self._facets[i], amounts[i]) if water[i] else self._facets[i]] = i

        def on_facets(by_boundary: Any) -> Array:
            return np.append(by_boundary, np.zeros(1, bool))[owner]

        wet, level = on_facets(water), on_facets(water * amounts[:count])
        fluxes = amounts[:count] * np.exp(controls.get("inflow", 0.0))
        rates = amounts[count:] * np.exp(controls.get("pumping", 0.0))
        extra = seasons @ controls["extra_pumping"].reshape(len(seasons), -1) if "extra_pumping" in controls else 0.0
        net, stated = rates + extra, self._drains.sum(axis=0)
        evaporates = self._drawing(means) & (salinities[:count] == 0)
        drained_below = np.max(amounts[:count][drain] + 1, initial=self.exchangers.drained_below)
        return Forcing(
            exchanges=self.exchangers.exchanges(means, controls),
            submerged=wet,
            level=level,
            depth=wet * (level - grid.facet_centres[:, -1]),
            inflow=on_facets(fluxes * ~(water | rain)),
            recharge=on_facets(fluxes * rain),
            resistance=on_facets(self._resistance * np.exp(-controls.get("leakance", np.zeros(count)))),
            seeping=self._seeping * ~wet,
            drains=self.drains(controls).sum(axis=0),
            drain_level=self._drains.T @ amounts[:count] / np.where(stated > 0, stated, 1),
            intake=self._intake,
            drained_below=float(drained_below) if drained_below > -np.inf else 0.0,
            fixed=on_facets(np.array([b.fixed_salinity for b in self.boundaries], bool)),
            fixes=any(b.fixed_salinity for b in self.boundaries),
            entering=on_facets(concentrations[:count]),
            owner=owner,
            rates=rates,
            well_concentration=concentrations[count:],
            pumps=net >= 0,
            net_rates=net,
            seasons=seasons,
            evaporating=on_facets(evaporates) if evaporates.any() else None,
            **self._wells(net, concentrations[count:], controls),
        )

    def _wells(self, net: Array, concentrations: Array, controls: Controls) -> dict[str, Any]:
        shares, injection = self.shares(controls), np.maximum(-net, 0)
        rates = {"pumped": np.maximum(net, 0), "injected": injection, "injected_salt": injection * concentrations}
        return {"shares": shares} | {name: shares.T @ rate for name, rate in rates.items()}

    def with_wells(self, forcing: Forcing, controls: Controls) -> Forcing:
        """The same, with its wells shared out by the permeability of other controls."""
        if not self.wells:
            return forcing
        return replace(forcing, **self._wells(forcing.net_rates, forcing.well_concentration, controls))

    def linearise(self, forcing: Forcing, controls: Controls, changes: Mapping[str, Variation]) -> ForcingChange:
        grid, gather, found = self._grid, summed(self._grid.comm), ForcingChange()
        if changes.keys() & {"inflow", "leakance"}:
            facets = np.flatnonzero(forcing.owner >= 0)
            shape = len(self.boundaries), grid.facets
            owners = sparse.csr_array((np.ones(len(facets)), (forcing.owner[facets], facets)), shape)
            to_facets, d_leakance = gather.after(Operator.matrix(owners)).T, changes.get("leakance", FIXED)
            to_slots = reshaped((grid.sign.size,), grid.sign.shape).after(take(grid.cell_facets.ravel(), grid.facets))
            found = ForcingChange(
                inflow=to_facets(changes.get("inflow", FIXED)),
                drains=gather.after(Operator.matrix(self.drains(controls))).T(d_leakance),
                exchanges=self.exchangers.linearise(forcing.exchanges, changes),
                resistance=to_slots(-forcing.resistance * to_facets(d_leakance)),
            )
        if not self.wells or not changes.keys() & {"permeability", "pumping", "extra_pumping"}:
            return found

        # A well takes rate × share from a cell, and its shares follow the permeability along its screen.
        mixed = gather.after(Operator.matrix(forcing.shares))
        d_permeability, net = changes.get("permeability", FIXED), forcing.net_rates
        in_season = Operator(lambda x: forcing.seasons @ x.reshape(-1, len(net)), lambda y: np.kron(forcing.seasons, y))
        d_rates = forcing.rates * changes.get("pumping", FIXED) + in_season(changes.get("extra_pumping", FIXED))
        d_rates = d_rates - net * mixed(d_permeability)
        injects = -1.0 * ~forcing.pumps
        d_pumped, d_injected, d_salt = (
            mixed.T(weight * d_rates) + value * d_permeability
            for weight, value in (
                (1.0 * forcing.pumps, forcing.pumped),
                (injects, forcing.injected),
                (injects * forcing.well_concentration, forcing.injected_salt),
            )
        )
        return replace(found, pumped=d_pumped, injected=d_injected, injected_salt=d_salt)
