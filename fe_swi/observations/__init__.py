"""The kinds of data, one to a file."""

from fe_swi.observations.em import EmKeys
from fe_swi.observations.ert import ErtKeys
from fe_swi.observations.heads import HeadsKeys
from fe_swi.observations.keys import DataKeys
from fe_swi.observations.logs import LogsKeys
from fe_swi.observations.resistivity import ResistivityKeys
from fe_swi.observations.samples import SamplesKeys

#: The kinds that a case file can hold. Checkpoints and seeded noise follow this order, so a new one goes at the end.
TABLES: list[type[DataKeys]] = [
    ErtKeys,
    SamplesKeys,
    HeadsKeys,
    EmKeys,
    LogsKeys,
    ResistivityKeys,
]


def headings(*needs: str) -> str:
    """The tables of the data that need any of these fields, for a message: "[samples] or [heads]"."""
    *others, last = (table.heading() for table in TABLES if table.observation.needs in needs)
    return f"{', '.join(others)} or {last}" if others else last
