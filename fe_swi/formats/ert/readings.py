"""Measured ERT data, and their errors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fe_swi.errors import PROBLEMS_LISTED, InputError, first_problems, log
from fe_swi.formats.ert.survey import REMOTE, Survey

_NO_VALUE = "the reading has no value, or no current flowed. Delete it."


@dataclass(frozen=True)
class Readings:
    """A survey and what its file holds for each reading, in SI. None: the file lacks it; NaN: this row does.

    `error` is in ohm and `relative_error` is a fraction. `places` gives "file, line N" for each reading, and
    `topography` the (m, 3) points of the ground surface that the file lists besides the electrodes.
    `geometric_factor` is the one that goes with the file's apparent resistivity.
    """

    survey: Survey
    resistance: np.ndarray | None = None
    apparent_resistivity: np.ndarray | None = None
    error: np.ndarray | None = None
    relative_error: np.ndarray | None = None
    current: np.ndarray | None = None
    places: Sequence[str] = ()
    topography: np.ndarray | None = None
    geometric_factor: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.survey)

    def place(self, reading: int) -> str:
        return self.places[reading] if len(self.places) else f"reading {reading + 1}"

    def resistances(self) -> np.ndarray | None:
        """Signed resistances in ohm, however the file gives them; None for a survey with positions alone."""
        if self.apparent_resistivity is None:
            return self.resistance
        resistance = np.full(len(self), np.nan) if self.resistance is None else self.resistance
        wanted = np.isnan(resistance) & ~np.isnan(self.apparent_resistivity)
        if not wanted.any():
            return resistance
        factors = self._factors(self.apparent_resistivity)
        self.refuse(
            wanted & (np.isinf(factors) | (factors == 0)),
            "these electrodes have no finite geometric factor, so the apparent resistivity cannot be turned into "
            "a resistance. Give the resistance, or delete the reading.",
        )
        return np.divide(self.apparent_resistivity, factors, out=resistance.copy(), where=wanted)

    def measured(self) -> np.ndarray:
        """The resistances, for a use that cannot do without them."""
        resistances = self.resistances()
        if resistances is None:
            raise InputError(
                f"{self.source}: the file holds positions but no measurements. Any of these columns would do: "
                "resistance; voltage and current; apparent_resistivity (in the unified format: r; u and i; rhoa)."
            )
        return resistances

    def surface(self) -> float | None:
        """The elevation of the ground over a borehole layout; None where the electrodes trace the ground."""
        if not self.survey.has_boreholes():
            return None
        highest = float(self.survey.electrodes[:, 2].max())
        return max(highest, 0.0 if self.topography is None else float(np.median(self.topography[:, 2])))

    def moved(self, positions: np.ndarray) -> "Readings":
        """The readings at other (N, 4, 3) positions, with the resistances that they had."""
        factors = self.geometric_factor
        if factors is None and self.apparent_resistivity is not None:
            factors = self.survey.geometric_factors(self.surface())
            factors = np.where(np.isfinite(factors), factors, np.nan)
        return replace(self, survey=Survey.from_positions(positions), geometric_factor=factors)

    def validate(self) -> None:
        """Refuses readings that cannot be modelled."""
        a, b, m, n = self.survey.abmn.T
        shared = ((a != REMOTE) & ((a == m) | (a == n))) | ((b != REMOTE) & ((b == m) | (b == n)))
        problems = []
        for reading in np.flatnonzero(shared)[:PROBLEMS_LISTED]:
            electrode = max(set(self.survey.abmn[reading, :2]) & set(self.survey.abmn[reading, 2:]))
            position = ", ".join(f"{value:.10g}" for value in self.survey.electrodes[electrode])
            problems.append(
                f"{self.place(reading)}: the electrode at ({position}) is both source and receiver. "
                "Correct or delete the reading."
            )
        problems += self._problems(a == b, "A and B are the same electrode, or both remote. Correct or delete it.")
        problems += self._problems(m == n, "M and N are the same electrode, or both remote. Correct or delete it.")
        if problems:
            raise InputError(*problems)
        resistances = self.resistances()
        if resistances is not None:
            self.refuse(~np.isfinite(resistances), _NO_VALUE)
            factors = self.survey.geometric_factors(self.surface())
            if np.mean(np.isfinite(factors) & (np.sign(factors) * resistances < 0)) > 0.25:
                log.warning(
                    f"{self.source}: over a quarter of the readings have the opposite sign to that of uniform ground. "
                    "They are kept as they are. Check that the file has signed values, and the order of A, B, M and N."
                )

    def refuse(self, faulty: np.ndarray, cause: str) -> None:
        """Raises an InputError that names the readings marked as faulty, if there are any."""
        if problems := self._problems(faulty, cause):
            raise InputError(*problems)

    def _problems(self, faulty: np.ndarray, cause: str) -> list[str]:
        problems = (f"{self.place(reading)}: {cause}" for reading in np.flatnonzero(faulty).tolist())
        return first_problems(problems, int(faulty.sum()), self.source, "readings have this fault")

    @property
    def source(self) -> str:
        return self.places[0].rpartition(", line ")[0] if len(self.places) else "the survey"

    def _factors(self, apparent_resistivity: np.ndarray) -> np.ndarray:
        """The file's geometric factors where it has them, and else those of a half-space."""
        half_space = self.survey.geometric_factors(self.surface())
        if self.geometric_factor is None:
            return half_space
        own = np.where(np.abs(self.geometric_factor) > 0, self.geometric_factor, half_space)
        # Some programs store the size of the factor only. Then no factor and no apparent resistivity is negative.
        unsigned = not (self.geometric_factor < 0).any() and not (apparent_resistivity[half_space < 0] < 0).all()
        return np.copysign(own, half_space) if unsigned else own


def reading_errors(
    readings: Readings, relative: float | None, absolute: float | None, voltage: float | None
) -> np.ndarray:
    """Errors in ohm: relative × |R| + absolute + voltage / current if any is given, or else the file's own.

    A reading of zero with a purely relative error would have an infinite weight. It gets the error that its
    relative error gives for the smallest other reading, with a warning.
    """
    source = readings.source
    errors, fractions = np.zeros(len(readings)), np.zeros(len(readings))
    if relative is None and absolute is None and voltage is None:
        if readings.error is None and readings.relative_error is None:
            raise InputError(
                f"{source}: the file holds no errors. Give relative_error, absolute_error or voltage_error in its "
                "[[ert]] table, such as relative_error = 0.03."
            )
        errors += 0 if readings.error is None else np.nan_to_num(readings.error)
        fractions += 0 if readings.relative_error is None else np.nan_to_num(readings.relative_error)
        if np.median(fractions) >= 1:
            raise InputError(
                f"{source}: most errors are 100 % or more. A bare error is a fraction. For per cent, head the column "
                "'err/%' or 'error (%)', or give relative_error in [[ert]]."
            )
        cause = "the file's error is missing, zero or negative. Correct it, or give relative_error in [[ert]]."
    else:
        errors += absolute or 0
        fractions += relative or 0
        if voltage:
            if readings.current is None:
                raise InputError(f"{source}: voltage_error needs currents, and the file has none. Use absolute_error.")
            currents = np.abs(readings.current)
            readings.refuse(~(currents > 0), "voltage_error needs a current, and this reading has none.")
            errors += voltage / currents
        cause = "the error is not positive. Give a positive relative_error, absolute_error or voltage_error."
    readings.refuse((errors < 0) | (fractions < 0) | (errors + fractions == 0), cause)
    if not fractions.any():
        return errors
    sizes = np.abs(readings.measured())
    readings.refuse(~np.isfinite(sizes), _NO_VALUE)
    weightless = (sizes == 0) & (errors == 0)
    if weightless.any():
        if not sizes.any():
            raise InputError(f"{source}: every reading is zero, so a relative error is too. Give absolute_error.")
        floor = sizes[sizes > 0].min()
        sizes = np.where(weightless, floor, sizes)
        log.warning(
            f"{readings.place(int(weightless.argmax()))}: a reading of zero has no relative error ({weightless.sum()} "
            f"such readings). Its error is taken relative to the smallest other reading, {floor:.3g} ohm. "
            "Give absolute_error to choose the floor yourself."
        )
    errors += fractions * sizes
    readings.refuse(errors == 0, "the reading is too small to have a relative error. Give absolute_error.")
    return errors


def reciprocal_pairs(readings: Readings) -> tuple[np.ndarray, np.ndarray]:
    """The resistances of the readings that have a later reciprocal one, and those of the later in the same polarity."""
    abmn = readings.survey.abmn
    resistances = readings.measured()
    polarity = np.sign(abmn[:, 1] - abmn[:, 0]) * np.sign(abmn[:, 3] - abmn[:, 2])
    waiting: dict[tuple[int, ...], list[int]] = {}
    pairs = []
    for index, (a, b, m, n) in enumerate(np.sort(abmn.reshape(-1, 2, 2)).reshape(-1, 4).tolist()):
        if not polarity[index] or not np.isfinite(resistances[index]):
            continue
        if earlier := waiting.get((m, n, a, b)):
            pairs.append((earlier.pop(0), index))
        else:
            waiting.setdefault((a, b, m, n), []).append(index)
    normal, reciprocal = np.array(sorted(pairs), dtype=int).reshape(-1, 2).T
    return resistances[normal], resistances[reciprocal] * polarity[normal] * polarity[reciprocal]


def reciprocal_error_model(readings: Readings) -> tuple[float, float]:
    """The relative and the absolute error (ohm) for which relative × |R| + absolute fits the reciprocal differences.

    The pairs are binned by size, and the line is fitted to each bin's rms difference, in proportion to it.
    Differences above five times their bin's upper quartile are blunders, and are left out.
    """
    from scipy.optimize import nnls

    first, second = reciprocal_pairs(readings)
    if not len(first):
        raise InputError(f"{readings.source}: there are no reciprocal readings to estimate errors from.")
    mean, bins = (first + second) / 2, []
    for members in np.array_split(np.argsort(np.abs(mean)), np.clip(len(mean) // 15, 1, 20)):
        differences = np.abs(first[members] - second[members])
        kept = differences[differences <= 5 * np.quantile(differences, 0.75)]
        bins.append((np.sqrt(np.mean(mean[members] ** 2)), np.sqrt(np.mean(kept**2))))
    sizes, spreads = np.array([pair for pair in bins if pair[1] > 0]).reshape(-1, 2).T
    if len(sizes) == 0:
        raise InputError(f"{readings.source}: the reciprocal readings agree exactly, so they show no error.")
    if len(sizes) == 1 and sizes[0] > 0:
        return float(spreads[0] / sizes[0]), 0.0
    relative, absolute = nnls(np.column_stack([sizes / spreads, 1 / spreads]), np.ones(len(sizes)))[0]
    return float(relative), float(absolute)
