"""The salinity at the start of the run."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.parallel import largest, total
from fe_swi.fem.points import extent
from fe_swi.fem.variation import Tracked
from fe_swi.geophysics.petrophysics import Petrophysics
from fe_swi.groundwater.model import Groundwater
from fe_swi.keys.parts import key
from fe_swi.unknowns.bounded import Bounded
from fe_swi.unknowns.findings import View, times
from fe_swi.unknowns.options import PRIOR_DEVIATION
from fe_swi.unknowns.priors import SmoothPrior, blurred
from fe_swi.unknowns.unknown import Release, Setting, Unknown

#: The prior deviation of the logit.
DEVIATION = 2.0
#: The share of the prior's shorter length over which a new inversion blurs the first guess's fronts.
BLUR = 0.25
#: The past is run at multiples of this in the logarithm of its permeability, up to so many of them.
SPACING, _FARTHEST = 0.25, 8
_FIRST_GUESS = Release("first guess", "the initial salinity's logit", "deviation", range(-2, 3), holdable=False)
#: ERT cannot tell a zigzag in depth from none. So a floating lens first rises or sinks as a whole, and its layering is
#: a cause of its own, which is tried as stated like the ground.
_LAYERING = Release(
    "layering", "the part of that logit which changes with depth", "deviation", range(-2, 3), start=0.25
)


class Initial(Unknown):
    """A smooth field, added to the stretched logit of the first guess.

    A front that lies far from where it was guessed is a poor fit for that field. So with "auto", a guess that an
    earlier run made moves too. That run's log permeability follows the estimated one, plus the number "past", which
    stands for all else that drew the salt further in, or held it back, such as pumping that nobody recorded.
    The heads that it leaves move with its salt.
    """

    name = "initial"
    reads = ("layer_permeability",)
    releases = {"initial": _FIRST_GUESS}
    past_deviation: float = key(PRIOR_DEVIATION, 0.35)

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self._past = setting.past if setting.options.estimate == "auto" else None
        if self._past:  # a guess that moves leaves less for the field to do
            self.releases = {"initial": replace(_FIRST_GUESS, start=0.5)}
        self._floats = bool(self._past and self.groundwater.aquifer.unconfined)
        if self._floats:
            self.releases["layering"] = _LAYERING
        self._about = {0: self._bounded(setting.first_guess)}

    @staticmethod
    def obstacle(groundwater: Groundwater | None, rock: Petrophysics | None) -> str | None:
        return "a steady state does not depend on it; give a duration" if groundwater and groundwater.steady else None

    @staticmethod
    def needs(case: Any) -> tuple[str, bool]:
        return "nothing", True

    def fields(self) -> dict[str, Operator]:
        """A uniform guess has no wedge whose lengths would apply, so "auto" then looks for more local salt."""
        setting, comm = self.setting, self.setting.domain.mesh.comm
        uniform = largest(comm, setting.first_guess) + largest(comm, -setting.first_guess) < 1e-6
        prior = setting.local_prior if uniform and setting.options.estimate == "auto" else setting.prior
        deviation = setting.options.deviation or DEVIATION
        if not self._floats:
            return {"initial": prior.scaled(deviation)}
        low, high = extent(setting.domain.mesh)
        whole = SmoothPrior(setting.domain, (setting.lengths[0], high[-1] - low[-1]), setting.options.prior)
        return {"initial": whole.scaled(deviation), "layering": prior.scaled(deviation)}

    def numbers(self) -> dict[str, Array]:
        return {"past": np.array([self.past_deviation])} if self._past else {}

    def strides(self) -> dict[str, float]:
        return {"past": 2 * SPACING} if self._past else {}

    def mimics_ground(self) -> bool:
        """A floating lens rises and sinks with the permeability and the recharge, just as this field moves it."""
        return self._floats

    def parameters(self, values: Mapping[str, Tracked]) -> dict[str, Tracked]:
        if "past" not in values:
            return {"initial": self._about[0](values["initial"])}
        past, heads = self._log_factor(values), self.setting.past_heads
        logit = values["initial"].plus(values["layering"]) if self._floats else values["initial"]
        found = {"initial": self._between_runs(past, lambda node: self._at(node)(logit))}
        if heads:
            found["head"] = self._between_runs(past, lambda node: Tracked(heads(math.exp(node * SPACING))))
        return found

    def _between_runs(self, past: Tracked, field: Callable[[int], Tracked]) -> Tracked:
        """A field that is known for each of the past's runs, at this logarithm of their factor."""
        position = round(float(past.value[0]) / SPACING, 12)
        node, share = divmod(min(max(position, -_FARTHEST), _FARTHEST), 1)
        blend = low = field(int(node))
        if share:
            blend = low.times(1 - share).plus(field(int(node) + 1).times(share))

        @cache
        def slope() -> Array:
            """It may take another run, so it waits until a derivative is asked for."""
            if not -_FARTHEST <= position < _FARTHEST:
                return np.zeros(len(low.value))
            return (field(int(node) + 1).value - low.value) / SPACING

        comm = self.setting.domain.mesh.comm
        moved = Operator(lambda x: slope() * x, lambda y: total(comm, np.array([slope() @ y])))
        return Tracked(blend.value, blend.change + moved(past.change))

    def remarks(self, values: Mapping[str, Tracked], view: View) -> list[str]:
        if "past" not in values or abs(past := self._log_factor(values).value[0]) < SPACING:
            return []
        return [
            f"The first guess was moved {'inland' if past > 0 else 'seaward'}, as "
            f"if the run that made it had {times(past)} times the permeability. Another inflow, or pumping "
            "that nobody recorded, would do the same."
        ]

    def _log_factor(self, values: Mapping[str, Tracked]) -> Tracked:
        """On the permeability of the run that makes the guess."""
        if "layer_permeability" not in values:
            return values["past"]
        return values["past"].plus(values["layer_permeability"].through(self._overall))

    @cached_property
    def _overall(self) -> Operator:
        """From the layers' log permeabilities to their mean, by the flow that each can carry."""
        domain, aquifer = self.setting.domain, self.groundwater.aquifer
        carried = domain.grid.volumes * aquifer.hydraulic_conductivity[:, 0]
        shares = total(domain.mesh.comm, np.bincount(domain.cell_layer[: domain.owned], carried, len(domain.layers)))
        return Operator.matrix(shares[None] / shares.sum())

    def _at(self, node: int) -> Bounded:
        if node not in self._about:
            assert self._past
            self._about[node] = self._bounded(self._past(math.exp(node * SPACING)))
        return self._about[node]

    def _bounded(self, guess: Array) -> Bounded:
        setting = self.setting
        soft = blurred(setting.domain, guess, setting.blur * min(setting.lengths))
        return Bounded(guess, (setting.local_prior if self._past else setting.prior).surroundings(guess), soft)
