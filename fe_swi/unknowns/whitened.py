"""All that an inversion estimates: from whitened unknowns z to the model's parameters."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import sparse

from fe_swi.errors import InputError
from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.parallel import summed
from fe_swi.fem.variation import Tracked, rows
from fe_swi.geophysics.petrophysics import Petrophysics
from fe_swi.groundwater.model import Groundwater
from fe_swi.unknowns import (
    anisotropy,
    archie,
    dispersivity,
    first_heads,
    formation,
    inflow,
    initial,
    leakance,
    permeability,
    porosity,
    pumping,
    recharge,
    specific_yield,
    storage,
    wetness,
)
from fe_swi.unknowns.findings import Factor, View, sentences
from fe_swi.unknowns.leeway import HELD, Cause, Leeway
from fe_swi.unknowns.unknown import Lines, Release, Setting, Unknown

#: Checkpoints hold z in this order, so a new unknown goes at the end.
UNKNOWNS: dict[str, type[Unknown]] = {
    each.name: each
    for each in (
        initial.Initial,
        permeability.Permeability,
        permeability.LayerPermeability,
        inflow.Inflow,
        pumping.Pumping,
        archie.ArchieParameters,
        formation.Formation,
        porosity.Porosity,
        dispersivity.Dispersivity,
        anisotropy.Anisotropy,
        wetness.Wetness,
        storage.Storage,
        specific_yield.SpecificYield,
        recharge.Recharge,
        leakance.Leakance,
        first_heads.FirstHeads,
    )
}


class Unknowns:
    """z has a row for each field, and one more whose first cells hold all the single numbers.

    With `estimate = "auto"`, the `leeway` scales the priors of its `causes`.
    """

    def __init__(self, setting: Setting) -> None:
        self.setting, domain, wanted = setting, setting.domain, setting.options.estimate
        names = automatic(setting.groundwater, setting.rock) if wanted == "auto" else list(wanted)
        if "permeability" in names and "layer_permeability" in names:
            names.remove("layer_permeability")
        parts = [kind(setting) for name, kind in UNKNOWNS.items() if name in names]
        #: The parameters that are fields of the ground.
        self.ground = ground_of(map(type, parts))
        #: Whether the stated ground can be put on trial.
        self.decisive = not any(part.mimics_ground() for part in parts)
        self._parts = [(part, part.fields(), part.numbers()) for part in parts]
        self._fields = {name: root for _, fields, _ in self._parts for name, root in fields.items()}
        #: The prior deviations of the single numbers, before any scale.
        self.deviations = {name: each for _, _, numbers in self._parts for name, each in numbers.items()}
        #: In the order of z's rows.
        self.field_names = list(self._fields)
        self.rows = len(self._fields) + bool(self.deviations)

        #: The flat places in z of each field and of each set of numbers.
        self._places = {name: i * domain.owned + np.arange(domain.owned) for i, name in enumerate(self._fields)}
        self._numbers: dict[str, Operator] = {}
        first = 0
        for name, deviations in self.deviations.items():
            cells = np.flatnonzero((domain.original_index >= first) & (domain.original_index < first + len(deviations)))
            which = domain.original_index[cells] - first
            matrix = sparse.csr_array((deviations[which], (which, cells)), (len(deviations), domain.owned))
            self._numbers[name] = summed(domain.mesh.comm).after(Operator.matrix(matrix))
            self._places[name] = len(self._fields) * domain.owned + cells
            first += len(deviations)
        if first > domain.grid.index_map.size_global:
            raise InputError(f"inversion.estimate: {first} parameters need a mesh of at least as many cells")

        # With a list the priors stay as stated. Static unknowns are causes even so, for their search directions.
        releases = {name: release for part in parts for name, release in part.releases.items()}
        self._releases = {name: x for name, x in releases.items() if wanted == "auto" or x.static}
        distinct = {release.cause: release for release in self._releases.values()}
        self.causes = {name: self._cause(release) for name, release in distinct.items()}
        self.leeway = Leeway({name: cause.start for name, cause in self.causes.items()})

    def _cause(self, release: Release) -> Cause:
        where = np.concatenate([self._places[name] for name, each in self._releases.items() if each is release])
        if self.setting.options.estimate != "auto":
            return Cause(where, (1.0,), release.static, drawn=release.drawn)
        ladder = (HELD,) * release.holdable + tuple(2.0**k for k in release.powers)
        return Cause(where, ladder, release.static, release.start, release.drawn, release.stated)

    def strides(self) -> list[Array]:
        """The steps in z that are tried before the search."""
        found = []
        for name, size in (each for part, _, _ in self._parts for each in part.strides().items()):
            found.append(np.zeros((self.rows, self.setting.domain.owned)))
            found[-1].flat[self._places[name]] = size / self.deviations[name][0]
        return found

    def scale(self, name: str) -> float:
        """The factor on the prior deviation of a field, or of a set of numbers."""
        return self.leeway.scales[self._releases[name].cause] if name in self._releases else 1.0

    def held(self, name: str) -> bool:
        return self.scale(name) <= HELD

    def numbers(self, z: Tracked) -> dict[str, Tracked]:
        row = rows(z, len(self._fields)) if self._numbers else z
        return {name: row.through(pick).times(self.scale(name)) for name, pick in self._numbers.items()}

    def _values(self, z: Tracked) -> list[tuple[Unknown, dict[str, Tracked]]]:
        """Each unknown, with the values of its own fields and numbers."""
        values = self.numbers(z)
        for i, (name, root) in enumerate(self._fields.items()):
            values[name] = rows(z, i).through(root).times(self.scale(name))
        return [
            (part, {name: values[name] for name in (*fields, *numbers, *part.reads) if name in values})
            for part, fields, numbers in self._parts
        ]

    def parameters(self, z: Tracked) -> dict[str, Tracked]:
        found: dict[str, Tracked] = {}
        for part, values in self._values(z):
            for name, x in part.parameters(values).items():
                found[name] = found[name].plus(x) if name in found else x
        return {"initial": Tracked(self.setting.first_guess)} | found

    def summary(self, z: Tracked) -> dict[str, Lines]:
        """For each set of single numbers, its lines in the summary."""
        logs, parameters = self.numbers(z), self.parameters(z)
        owners = {name: part for part, _, numbers in self._parts for name in numbers}
        return {name: part.summary(name, np.exp(logs[name].value), parameters) for name, part in owners.items()}

    def factors(self, z: Tracked) -> list[Factor]:
        """Of the unknowns whose numbers were not held."""
        free = [(part, values) for part, values in self._values(z) if not any(map(self.held, part.numbers()))]
        return [factor for part, values in free for factor in part.factors(values)]

    def findings(self, z: Tracked, view: View) -> list[str]:
        """What was wrong with the case file, in sentences."""
        remarks = [text for part, values in self._values(z) for text in part.remarks(values, view)]
        return sentences(self.factors(z), view) + remarks

    def allowances(self) -> dict[str, tuple[str, float]]:
        """For each cause, its meaning and the prior deviation that the data chose, which is 0 if it was held."""
        found = {}
        for name, release in self._releases.items() if self.setting.options.estimate == "auto" else ():
            usual = getattr(self.setting.options, release.option) or initial.DEVIATION
            found[release.cause] = release.meaning, 0.0 if self.held(name) else usual * self.scale(name)
        return found


def ground_of(kinds: Iterable[type[Unknown]]) -> tuple[str, ...]:
    """The fields of the ground that these unknowns give."""
    return tuple(dict.fromkeys(name for kind in kinds for name in kind.ground))


def automatic(groundwater: Groundwater | None, rock: Petrophysics | None) -> list[str]:
    """What `estimate = "auto"` may estimate with these models."""
    possible = [kind for kind in UNKNOWNS.values() if kind.releases and not kind.obstacle(groundwater, rock)]
    return [kind.name for kind in possible if groundwater is None or kind.worthwhile(groundwater)]


def impossible(groundwater: Groundwater | None, rock: Petrophysics | None, wanted: Sequence[str]) -> list[str]:
    """Why any of these parameters cannot be estimated."""
    causes = {
        name: UNKNOWNS[name].obstacle(groundwater, rock)
        if name in UNKNOWNS
        else f"the choices are {', '.join(UNKNOWNS)}"
        for name in wanted
    }
    problems = [f'inversion.estimate: "{name}" cannot be estimated: {cause}' for name, cause in causes.items() if cause]
    return problems if wanted else ["inversion.estimate: name at least one parameter"]
