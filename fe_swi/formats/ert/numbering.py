"""Electrodes that readings name by number."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fe_swi.errors import PROBLEMS_LISTED, InputError, log
from fe_swi.formats.ert.records import is_whole
from fe_swi.formats.ert.survey import REMOTE, with_remote
from fe_swi.formats.text import quoted

type Label = tuple[float, ...]  # an electrode's number, or its string and its number on that string

_LABEL = re.compile(r"([^\W\d_]+[ _.-]?|#|)([0-9]{1,15})(?:\.0)?(?:\s+([0-9]{1,15})(?:\.0)?)?")
_UNKNOWN = -2


@dataclass(frozen=True)
class Electrodes:
    """(n, 3) positions with NaN for remote. Without labels they are numbered from 1."""

    source: str
    positions: np.ndarray
    labels: Sequence[Label] | None = None

    def at(self, numbers: np.ndarray, places: Sequence[str]) -> np.ndarray:
        """The (N, 4, 3) positions for (N, 4) numbers, or (N, 4, 2) strings and numbers."""
        return with_remote(self.positions)[self.rows(numbers, places)]

    def rows(self, numbers: np.ndarray, places: Sequence[str]) -> np.ndarray:
        """The (N, 4) rows of the list, with -1 for remote. That is number 0, unless the readings count from it."""
        numbers = numbers.reshape(len(numbers), 4, -1)
        if numbers.shape[2] == 1 and self._counted_from_zero(numbers[..., 0], places):
            numbers = numbers + 1
        used, inverse = np.unique(numbers.reshape(-1, numbers.shape[2]), axis=0, return_inverse=True)
        wanted = [tuple(label) for label in used.tolist()]
        labels = self._labels_for(wanted)
        index = {label: row for row, label in enumerate(labels)}
        rows = np.array([index.get(label, _UNKNOWN if label[-1] else REMOTE) for label in wanted])
        rows = rows[inverse].reshape(-1, 4)
        problems = [
            f"{places[reading]}: there is no electrode {spelt(numbers[reading, role])}. The valid range, from "
            f"{self.source}, is {spelt(min(labels))} to {spelt(max(labels))}, and 0 for a remote electrode."
            for reading, role in np.argwhere(rows == _UNKNOWN)[:PROBLEMS_LISTED]
        ]
        if problems:
            raise InputError(*problems)
        return rows

    def _counted_from_zero(self, numbers: np.ndarray, places: Sequence[str]) -> bool:
        """Whether the readings count from zero: they use 0 like any other electrode, and never the last number."""
        count, zero = len(self.positions), numbers == 0
        from_one = sorted(self._labels_for([(0,)])) == [(number,) for number in range(1, count + 1)]
        if not (from_one and zero.any() and np.isin(numbers, np.arange(-1, count)).all()):
            return False
        with_zero = zero.any(axis=1)
        first, source = places[int(with_zero.argmax())], self.source
        others = set(map(tuple, numbers.tolist()))
        rolled = np.mean([tuple(row) in others for row in (numbers[with_zero] + 1).tolist()]) >= 0.5
        # A pole is B or N, and a file of one array has it in every reading.
        as_pole = not zero[:, ::2].any() or (zero.all(axis=0).any() and len(numbers) > 1)
        if (zero.sum(axis=1) < 2).all() and (rolled or not as_pole or (numbers == -1).any()):
            log.warning(
                f"{first}: electrode 0 is used like any other, and electrode {count} never. So the electrodes are "
                f"taken to be counted from zero. If 0 is a remote electrode, delete the last electrode from {source}."
            )
            return True
        if not with_zero.all() or len(numbers) == 1:
            log.warning(
                f"{first}: electrode 0 is taken as remote ({with_zero.sum()} such readings), but electrode {count} is "
                "never used. If the file counts electrodes from zero, add one to every number."
            )
        return False

    def _labels_for(self, wanted: list[Label]) -> Sequence[Label]:
        """The list's labels, in the form that the readings use."""
        labels = self.labels or [(number,) for number in range(1, len(self.positions) + 1)]
        if len(labels[0]) == len(wanted[0]):
            return labels
        if len(wanted[0]) == 1:
            return [(number,) for number in range(1, len(labels) + 1)]
        on_strings = [label for label in wanted if label[-1] != 0]
        if len({label[0] for label in on_strings}) == 1:
            return [(on_strings[0][0], *label) for label in labels]
        if len(on_strings) == len(labels):
            by_rank = dict(zip(sorted(labels), on_strings, strict=True))
            return [by_rank[label] for label in labels]
        raise InputError(
            f"{self.source}: the readings name electrodes by string and number, so this list needs a column "
            "'label' with cells such as '2 14'."
        )


def spelt(label: Label | np.ndarray) -> str:
    return " ".join(f"{part:.10g}" for part in label)


def parse_labels(cells: Sequence[str], places: Sequence[str]) -> list[Label]:
    """Labels that are all like 14, all like E14, or all like 2 14."""
    labels: list[Label] = []
    forms = set()
    for cell, place in zip(cells, places, strict=True):
        if match := _LABEL.fullmatch(cell):
            forms.add((match[1].lower(), match[3] is None))
        if not match or len(forms) > 1:
            raise InputError(f"{place}: {quoted(cell)} is not a label. Write all like '14', 'E14' or '2 14'.")
        labels.append(tuple(float(part) for part in match.groups()[1:] if part))
    return labels


def distinct_labels(labels: list[Label], places: Sequence[str]) -> list[Label]:
    seen = set()
    for label, place in zip(labels, places, strict=True):
        if label in seen or not all(map(is_whole, label)):
            raise InputError(f"{place}: electrode {spelt(label)} needs a whole number that no other electrode has.")
        seen.add(label)
    return labels
