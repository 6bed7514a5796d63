"""The keys of `[inversion]` that several unknowns or methods share, and how each declares keys of its own."""

from dataclasses import Field, dataclass
from typing import Any, Literal

from fe_swi.keys.kinds import Choice, Flag, Integer, Number, Vector
from fe_swi.keys.parts import key
from fe_swi.keys.quantities import LENGTH

#: The kinds of key for a prior's standard deviation, and for the weight of a term.
PRIOR_DEVIATION, WEIGHT = Number("1", "(0, 100]"), Number("1", "(0, 1e30]")


@dataclass(frozen=True, kw_only=True)
class SharedOptions:
    """`fe_swi.Options` adds the keys of each unknown and method, and the choices of `estimate`."""

    estimate: tuple[str, ...] | Literal["auto"]
    uncertainty: bool = key(Flag(), False)
    sensitivity: Literal["exact", "frozen"] = key(Choice("exact frozen"), "exact")
    robust: bool = key(Flag(), False)
    max_iterations: int | None = key(Integer(1, 100_000), None)
    lengths: tuple[float, float] | None = key(Vector(LENGTH, "along, across"), None)
    #: Of the main field: the initial salinity's logit, or log conductivity where ERT is inverted alone.
    deviation: float | None = key(PRIOR_DEVIATION, None)
    repeated_error: float | None = key(Number("1", "[0, 2]", 'For 5 per cent, write 0.05 or "5 %".'), None)
    prior: Literal["matern", "gradient"] = key(Choice("matern gradient"), "matern")
    beta: float | None = key(WEIGHT, None)
    samples: int = key(Integer(0, 10_000), 5)
    rank: int | None = key(Integer(1, 100_000), None)


class Configured:
    """A class that declares keys of `[inversion]`, as `name: type = key(kind, default)`.

    On an instance, those attributes hold the values that the options give.
    """

    def __init__(self, options: SharedOptions) -> None:
        for name in self.declared():
            setattr(self, name, getattr(options, name))

    @classmethod
    def declared(cls) -> dict[str, Field[Any]]:
        return {name: x for base in reversed(cls.__mro__) for name, x in vars(base).items() if isinstance(x, Field)}
