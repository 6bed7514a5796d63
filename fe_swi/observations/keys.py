"""What every table of data in a case file provides: from its keys to a data set, and from predictions to a file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from fe_swi.fem.operators import Array
from fe_swi.formats.units import DAY
from fe_swi.formats.water import WaterChemistry
from fe_swi.geophysics.ert.ground import Ground
from fe_swi.keys.kinds import File, Flag, Instant
from fe_swi.keys.parts import Context, Part, key
from fe_swi.keys.quantities import SALINITY
from fe_swi.mesh.domain import Domain
from fe_swi.observations.observation import Observation

STEADY = "a steady run has only its last state, so these data are compared with that, whatever their time."

#: In `shared`: a function that gives what screens mix by in a case without flow, as `Samples` takes it.
WITHOUT_FLOW = "without flow"

#: From a survey, and the (n, 3) positions of its instruments, to the ground and water around the aquifer at its time.
type Surroundings = Callable[["SurveyKeys", Array], Ground]


@dataclass(frozen=True)
class Loading:
    """What the rest of a case tells its data as they are read."""

    context: Context
    #: As `load_case` takes it.
    purpose: str
    #: Of the run, in seconds: infinite if it is steady, or if there is none.
    duration: float
    steady: bool
    water: WaterChemistry
    #: From (n, 3) points and their places, to a problem for each that the case's keys put outside the mesh.
    outside: Callable[[Array, Sequence[str]], list[str]]

    def needs_errors(self, measured: bool) -> bool:
        return self.purpose == "noise" or (self.purpose == "invert" and measured)

    def late(self, times: Array | float) -> Array:
        return np.greater(times, self.duration * (1 + 1e-9))

    def why_late(self, time: float) -> str:
        end = self.duration / DAY
        return f"{time / DAY:.10g} day is after the end of the run, {end:.10g} day. Lengthen [time] duration."


class DataKeys(Part):
    """A table of data. A subclass is a dataclass, named after its table and "Keys", that declares these two keys."""

    file: Path
    holdout: bool

    observation: ClassVar[type[Observation]]
    #: Whether a case may hold it several times, as `[[name]]`.
    many: ClassVar[bool] = False
    #: The keys that name its files.
    files: ClassVar[tuple[str, ...]] = ("file",)
    #: The column of its file that holds the values.
    column: ClassVar[str]
    #: What `check` calls its rows, if not by its kind.
    counted_as: ClassVar[str] = ""

    @classmethod
    def heading(cls) -> str:
        return f"[[{cls.observation.kind}]]" if cls.many else f"[{cls.observation.kind}]"

    def read(self, loading: Loading) -> Self:
        """The table with the content of its file. Problems are left in the loading's context."""
        raise NotImplementedError

    @property
    def measured(self) -> bool:
        """Whether the file holds values."""
        raise NotImplementedError

    def why_unmeasured(self) -> tuple[str, str]:
        """What a file without values lacks, and a sentence that may help to find out why."""
        return "values", ""

    def positions(self) -> Array:
        """Of each row of the file: (n, 3), or (n, k, 3) where a row has several."""
        raise NotImplementedError

    @classmethod
    def placed(cls, tables: Sequence[Self], domain: Domain, surroundings: Surroundings) -> Sequence[Self]:
        """All the tables of a kind that needs conductivity, as they are modelled on this mesh. Collective."""
        return tables

    def check(self, domain: Domain) -> None:
        """Raises an InputError for whatever does not lie on the mesh. Collective."""

    def build(self, domain: Domain, anisotropy: Array | None, shared: dict[Any, Any]) -> Observation:
        """Its data set. Collective.

        `anisotropy` is the tensor that each cell's conductivity multiplies. `shared` keeps what other tables can use.
        """
        raise NotImplementedError

    def memory(self, domain: Domain) -> float:
        """About how many bytes its linearised model takes."""
        return 0.0

    def errors_of(self, values: Array) -> Array:
        """The standard deviations of the noise that these values would have."""
        raise NotImplementedError

    def write(self, file: Path, values: Array) -> None:
        """Writes a table with these values, which `read` takes back."""
        raise NotImplementedError

    def stored(self) -> dict[str, Any]:
        """Further fields of its `Fit` in a result."""
        return {}


@dataclass(frozen=True, kw_only=True, eq=False)
class SurveyKeys(DataKeys):
    """A geophysical survey: data of the conductivity at one time."""

    many = True

    file: Path = key(File())
    #: None is the end of the run.
    time: float | None = key(Instant("s", "[0, 1e15]"), None)
    #: In place of `time`: the survey was made outside the run, when the whole aquifer had this salinity.
    salinity: float | None = key(SALINITY, None)
    holdout: bool = key(Flag(), False)
    #: `[electrical]`, with the water that stands on the ground at this survey's time. `placed` sets it.
    ground: Ground | None = field(default=None, repr=False)

    def timed(self, loading: Loading) -> Self:
        """The survey with its time checked against the run."""
        context = loading.context
        if self.gives("salinity") and self.gives("time"):
            context.refuse(
                self.at("salinity"), "give either this, for a survey from outside the run, or time; not both."
            )
        elif self.time is not None and loading.late(self.time):
            context.refuse(self.at("time"), loading.why_late(self.time))
        elif self.time is not None and loading.steady:
            context.notice(self.at("time"), STEADY)
            return replace(self, time=None)
        return self
