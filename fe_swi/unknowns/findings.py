"""Sentences on how the estimated parameters differ from those that the case states."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations, compress

import numpy as np
from scipy import sparse

from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.parallel import summed, total
from fe_swi.fem.rowwise import part
from fe_swi.fem.variation import Tracked
from fe_swi.mesh.domain import Domain

#: A departure counts beyond this many deviations, if it is also this large.
SIGNIFICANT, _NOTABLE = 2.0, 0.05
#: A number whose deviation keeps this share of the prior's is not constrained by the data.
UNCONSTRAINED = 0.8
#: Two causes cannot be told apart if their estimates are correlated beyond this.
_CONFOUNDED = 0.75


@dataclass(frozen=True)
class Factor:
    """One estimated factor on a stated value."""

    #: Such as "the permeability of sand".
    name: str
    #: With a gap for the factor, such as "sand is {} times as permeable as stated".
    phrase: str
    #: Its logarithm, as an array of one.
    log: Tracked


@dataclass(frozen=True)
class View:
    """What the findings need beside the estimate: its covariances, and where and when there are data."""

    #: From quantities, each an array of one, to their covariance under the prior and under the posterior.
    covariances: Callable[[Sequence[Tracked]], tuple[Array, Array]]
    #: The number of distinct times that were surveyed.
    epochs: int
    #: Which owned cells were sampled for salinity.
    sampled: Array


def mean_over(domain: Domain, weights: Array, field: Tracked) -> Tracked:
    """The mean of a field by volume and by these weights, as an array of one."""
    weights = weights * domain.grid.volumes
    row = sparse.csr_array(weights[None] / max(total(domain.mesh.comm, weights.sum()), 1e-300))
    return field.through(summed(domain.mesh.comm).after(Operator.matrix(row)))


def layer_factors(domain: Domain, field: Tracked, name: str, phrase: str) -> list[Factor]:
    """Each layer's mean of a logarithm. `name` and `phrase` have the gap {label}."""
    layers = domain.cell_layer[: domain.owned]
    return [
        Factor(name.format(label=label), _literal(phrase, label), mean_over(domain, 1.0 * (layers == i), field))
        for i, layer in enumerate(domain.layers)
        for label in [f"'{layer}'"]
    ]


def named_factors(numbers: Tracked, labels: Sequence[str | None], name: str) -> list[Factor]:
    """One for each number that has a label. `name` has the gap {label}."""
    phrase = name + " is {} times as large as stated"
    return [
        Factor(
            name.format(label=f"'{label}'"), _literal(phrase, f"'{label}'"), numbers.through(part([i], (len(labels),)))
        )
        for i, label in enumerate(labels)
        if label is not None
    ]


def _literal(phrase: str, label: str) -> str:
    return phrase.replace("{label}", label.replace("{", "{{").replace("}", "}}"))


def sentences(factors: Sequence[Factor], view: View) -> list[str]:
    """Which factors differ from 1, which cannot be told apart, and which the data do not see."""
    if not factors:
        return []
    prior, posterior = view.covariances([factor.log for factor in factors])
    logs, deviations = np.array([factor.log.value[0] for factor in factors]), np.sqrt(np.diag(posterior))
    differs = np.abs(logs) > np.maximum(SIGNIFICANT * deviations, _NOTABLE)
    unseen = deviations > UNCONSTRAINED * np.sqrt(np.diag(prior))
    found = [
        f"{capital(factors[i].phrase.format(times(logs[i])))} ({_range(logs[i], deviations[i])})."
        for i in np.flatnonzero(differs).tolist()
    ]
    told = differs.copy()
    for i, j in combinations(np.flatnonzero(deviations > _NOTABLE).tolist(), 2):
        if abs(posterior[i, j]) > _CONFOUNDED * deviations[i] * deviations[j]:
            sign, told[[i, j]] = -np.sign(posterior[i, j]), True
            spread = math.sqrt(posterior[i, i] + posterior[j, j] + 2 * sign * posterior[i, j])
            both = logs[i] + sign * logs[j]
            found.append(
                f"The data cannot tell {factors[i].name} from {factors[j].name}. They give the "
                f"{'product' if sign > 0 else 'ratio'} of the two best: {times(both)} times the stated one "
                f"({_range(both, spread)})."
            )
    for chosen, verb in ((~told & ~unseen, "do not contradict"), (~told & unseen, "say little of")):
        if chosen.any():
            found.append(f"The data {verb} {listed([each.name for each in compress(factors, chosen)])}.")
    return found


def times(log: float) -> str:
    factor = math.exp(log)
    return f"{factor:.2f}" if 0.1 <= factor < 1.15 else f"{float(f'{factor:.2g}'):g}"


def _range(log: float, deviation: float) -> str:
    return f"likely {times(log - SIGNIFICANT * deviation)} to {times(log + SIGNIFICANT * deviation)}"


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def listed(names: Sequence[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"
