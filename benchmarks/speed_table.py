"""The speed targets, the file of timings, and the Markdown table that sets one against the other."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from timing import Timing

#: The timing that is the unit of the table.
M = "MODFLOW 6"
#: The unit of a target that is a time on the clock.
SECOND = "second"
NEWTON, COAST = "MODFLOW 6, dunes", "MODFLOW 6, coast"


@dataclass(frozen=True)
class Line:
    """`name`, `peer` and `unit` name timings. The first is shown against the second, and may take `limit` units."""

    work: str
    name: str
    peer: str
    target: str
    limit: float
    unit: str
    gigabytes: float = float("inf")


LINES = (
    Line("Case 1's window, 100 steps", "window", M, "0.2 M", 0.2, M),
    Line("The same, ten times the cells", "large window", "window", "15 × window", 15, "window"),
    Line("The same on two ranks", "two ranks", "one rank", "one rank / 1.5", 1 / 1.5, "one rank"),
    Line("The dunes' water table, 480 steps", "dunes", NEWTON, "MODFLOW 6 / 2", 1 / 2, NEWTON),
    Line("The coast, 500,000 cells", "coast", COAST, "MODFLOW 6 / 4", 1 / 4, COAST),
    Line("One tangent sweep", "tangent", "forward run", "1 × forward run", 1, "forward run"),
    Line("One adjoint sweep", "adjoint", "forward run", "1 × forward run", 1, "forward run"),
    Line("Case 1 by ADMM", "ADMM", M, "2 M, 2 GB", 2, M, 2),
    Line("The same, ten times the cells", "large ADMM", "ADMM", "12 × ADMM, 5 GB", 12, "ADMM", 5),
    Line("The delta", "delta", "SimPEG", "4 M", 4, M),
    Line("The estuary", "estuary", M, "10 M, 3 GB", 10, M, 3),
    Line("The same, with uncertainty", "uncertainty", "estuary", "2 × estuary", 2, "estuary"),
    Line("The island", "island", "estuary", "2 × estuary, 4 GB", 2, "estuary", 4),
    Line("The coast, from 5,000 soundings", "coast inversion", "coast", "1 h, 16 GB", 3600, SECOND, 16),
    Line("The Borkum line", "Borkum", "pyGIMLi", "0.5 M", 0.5, M),
)
_PEERS = (M, NEWTON, COAST, "SimPEG", "pyGIMLi")
_HEADER = ("Work", "Seconds", "In M", "Against", "Ratio", "Target", "Met", "Peak GB", "Accuracy")


def load(file: Path) -> dict[str, Timing]:
    """The latest timing of each name."""
    return {entry.pop("name"): Timing(**entry) for entry in _entries(file)}


def append(file: Path, name: str, timing: Timing) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(json.dumps([*_entries(file), {"name": name, **asdict(timing)}], indent=1) + "\n")


def _entries(file: Path) -> list[dict]:
    return json.loads(file.read_text()) if file.exists() else []


def table(timings: Mapping[str, Timing]) -> str:
    """Each line that was measured, with another program's own line below it. A ratio that lacks a side is blank."""
    rows, peers = [], [name for name in _PEERS if name in timings]

    def ratio(name: str, unit: str) -> str:
        return f"{timings[name].seconds / timings[unit].seconds:.3g}" if unit in timings else ""

    def row(work: str, name: str, comparison: Sequence[str]) -> tuple[str, ...]:
        timing = timings[name]
        return work, f"{timing.seconds:.1f}", ratio(name, M), *comparison, f"{timing.gigabytes:.2f}", timing.accuracy

    for line in LINES:
        if line.name not in timings:
            continue
        timing, against, met = timings[line.name], "", ""
        if line.peer in timings:
            against = f"{line.peer}, {timings[line.peer].seconds:.1f} s"
        if line.unit in (SECOND, *timings):
            fast = timing.seconds <= line.limit * (1 if line.unit == SECOND else timings[line.unit].seconds)
            met = "yes" if fast and timing.gigabytes <= line.gigabytes else "**no**"
        rows.append(row(line.work, line.name, (against, ratio(line.name, line.peer), line.target, met)))
        if line.peer in peers:
            peers.remove(line.peer)
            rows.append(row(f"*{line.peer}*", line.peer, [""] * 4))
    return markdown(_HEADER, rows)


def markdown(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))
