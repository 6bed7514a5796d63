"""What an inversion estimates, with its priors: from whitened unknowns z to the model's parameters."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from fe_swi.errors import InputError
from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.parallel import summed
from fe_swi.fem.rowwise import take
from fe_swi.fem.variation import Tracked
from fe_swi.groundwater.boundaries import Inflow
from fe_swi.groundwater.model import Groundwater
from fe_swi.inversion.bounded import Bounded
from fe_swi.inversion.methods import rows
from fe_swi.inversion.priors import SmoothPrior, blurred, default_lengths
from fe_swi.inversion.problem import Options
from fe_swi.petrophysics import Archie, Petrophysics
from fe_swi.study.coupled import ROCK, ROCK_BY_LAYER, CoupledModel

ESTIMABLE = ("initial", "permeability", "layer_permeability", "inflow", "pumping", "archie")
#: The prior deviation of the initial salinity's logit.
DEVIATION = 2.0
#: A front in the first guess moves as if blurred over this share of the prior's shorter length.
BLUR = 0.25
#: As shares of `archie_deviation`: the exponent acts through a logarithm, and the sea is well known.
_ROCK_SHARES = {"cementation": 0.5, "sea_conductivity": 0.1}


class Unknowns:
    """z has a row for each field, and one more whose first cells hold all the single numbers."""

    def __init__(self, model: CoupledModel, first_guess: Array, options: Options, blur: float = BLUR) -> None:
        domain, wanted = model.domain, set(options.estimate)
        self._domain, self.first_guess, self._options = domain, first_guess, options
        lengths = options.lengths or default_lengths(domain)
        self.prior = SmoothPrior(domain, lengths, options.prior)
        soft = blurred(domain, first_guess, blur * min(lengths))
        self._salinity = Bounded(first_guess, self.prior.surroundings(first_guess), soft)
        self._fields = [name for name in ("initial", "permeability") if name in wanted]

        #: The prior deviations of the single numbers, which are all logarithms of factors.
        self.deviations: dict[str, Array] = {}
        if wanted & {"permeability", "layer_permeability"}:
            self.deviations["layer_permeability"] = np.full(len(domain.layers), options.permeability_deviation)
        if model.groundwater and "inflow" in wanted:
            inflows = np.array([isinstance(each, Inflow) for each in model.groundwater.drivers.boundaries])
            self.deviations["inflow"] = options.inflow_deviation * inflows
        if model.groundwater and "pumping" in wanted:
            self.deviations["pumping"] = np.full(len(model.groundwater.drivers.wells), options.pumping_deviation)
        for name in ROCK if "archie" in wanted else ():
            size = len(domain.layers) if name in ROCK_BY_LAYER else 1
            self.deviations[name] = np.full(size, options.archie_deviation * _ROCK_SHARES.get(name, 1.0))
        self.rows = len(self._fields) + bool(self.deviations)

        self._numbers: dict[str, Operator] = {}
        first = 0
        for name, deviations in self.deviations.items():
            cells = np.flatnonzero((domain.original_index >= first) & (domain.original_index < first + len(deviations)))
            which = domain.original_index[cells] - first
            matrix = sparse.csr_array((deviations[which], (which, cells)), (len(deviations), domain.owned))
            self._numbers[name] = summed(domain.mesh.comm).after(Operator.matrix(matrix))
            first += len(deviations)
        if first > domain.grid.index_map.size_global:
            raise InputError(f"inversion.estimate: {first} parameters need a mesh of at least as many cells")

    def numbers(self, z: Tracked) -> dict[str, Tracked]:
        return {name: rows(z, len(self._fields)).through(pick) for name, pick in self._numbers.items()}

    def parameters(self, z: Tracked) -> dict[str, Tracked]:
        domain, options = self._domain, self._options
        fields = {name: rows(z, i).through(self.prior.root) for i, name in enumerate(self._fields)}
        found = {"initial": Tracked(self.first_guess), **self.numbers(z)}
        if "initial" in fields:
            found["initial"] = self._salinity(fields["initial"].times(options.deviation or DEVIATION))
        if "layer_permeability" in found:
            in_cells = take(domain.cell_layer[: domain.owned], len(domain.layers)).after(summed(domain.mesh.comm).T)
            found["permeability"] = found.pop("layer_permeability").through(in_cells)
        if "permeability" in fields:
            found["permeability"] = found["permeability"].plus(
                fields["permeability"].times(options.cell_permeability_deviation)
            )
        return found


def impossible(groundwater: Groundwater | None, rock: Petrophysics | None, wanted: Sequence[str]) -> list[str]:
    """Why any of these parameters cannot be estimated."""
    drivers = groundwater.drivers if groundwater else None
    needs: dict[str, tuple[bool, str]] = {
        "initial": (not (groundwater and groundwater.steady), "a steady state does not depend on it; give a duration"),
        "permeability": (bool(groundwater), "no flow is solved; add [time]"),
        "layer_permeability": (bool(groundwater), "no flow is solved; add [time]"),
        "inflow": (any(isinstance(b, Inflow) for b in (drivers.boundaries if drivers else ())), "no boundary has one"),
        "pumping": (bool(drivers and drivers.wells), "there is no well"),
        "archie": (isinstance(rock, Archie), "it needs ERT data and Archie's law"),
    }
    unknown = (False, f"the choices are {', '.join(ESTIMABLE)}")
    problems = [
        f'inversion.estimate: "{name}" cannot be estimated: {needs.get(name, unknown)[1]}'
        for name in wanted
        if not needs.get(name, unknown)[0]
    ]
    return problems if wanted else ["inversion.estimate: name at least one parameter"]
