"""How a run reports trouble: its log, and the two errors that it raises on purpose."""

import logging
from collections.abc import Iterable
from itertools import islice

log = logging.getLogger("fe_swi")

PROBLEMS_LISTED = 10


class InputError(ValueError):
    """The user's input cannot be used. Each problem names the file, the place and the cause."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class SolverError(RuntimeError):
    """A solver failed on input that was valid."""


def first_problems(problems: Iterable[str], count: int, place: object, others: str) -> list[str]:
    """The first few of `count` like problems, and then a line such as "site.csv: 12 more rows have faults"."""
    more = count - PROBLEMS_LISTED
    return list(islice(problems, PROBLEMS_LISTED)) + ([f"{place}: {more} more {others}."] if more > 0 else [])
