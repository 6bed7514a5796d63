"""From a path and settings to a `Case`, or to all that is wrong with it."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from fe_swi.case.data import KINDS, settle_data
from fe_swi.case.defaults import defaults_with, state_earlier_defaults
from fe_swi.case.display import check_report
from fe_swi.case.flow import settle_flow
from fe_swi.case.geometry import settle_geometry
from fe_swi.case.merging import Setting, extend, parse_settings, read_tables, refuse_cycle, refuse_long
from fe_swi.case.on_map import check_frame, find_frame
from fe_swi.case.onward import Past, Plan
from fe_swi.case.origin import settle_origin
from fe_swi.case.schema import Case, Fluid, Purpose, Time
from fe_swi.case.survey_alone import survey_alone
from fe_swi.case.water import salt_of_waters, settle_water
from fe_swi.case.wells import settle_wells
from fe_swi.errors import InputError, log
from fe_swi.formats.text import read_bytes
from fe_swi.formats.timing import Calendar
from fe_swi.keys.entries import Entry, to_entry
from fe_swi.keys.files import Files, locate, short
from fe_swi.keys.parts import Context, Defaults, Part, keys, read_part

#: The tables of a case that `[initial]` names on which its salinity does not depend.
_NOT_INITIAL = (*KINDS, "inversion", "forecast", "design", "report")
_PROBLEMS_LISTED = 100
_CASE_LINE = re.compile(rf"^[ \t]*(?:\[\[?(?:{'|'.join(keys(Case))})\]|extends *=)", re.MULTILINE)


def load_case(
    path: Path | str,
    settings: Mapping[str, object] | Sequence[str] = (),
    *,
    purpose: Purpose = "check",
    past: Past | None = None,
    defaults: Defaults | None = None,
) -> Case:
    """Reads a case file and all that it names. An ERT file alone gives a case with only that survey.

    `settings` override the file: "KEY=VALUE" texts, or a mapping of dotted keys. `purpose` decides what the case must
    hold. "noise" is a simulation with noise; "mesh" reads no data; neither "mesh" nor "forecast" reads `[initial]`.
    `past` is the run that a forecast goes on from, and `defaults` are those with which a resumed inversion began.
    An InputError lists every problem that was found.
    """
    problems: list[str] = []
    notices: list[str] = []
    loader = _Loader(purpose, parse_settings(settings, problems), problems, notices, defaults_with(defaults), past=past)
    try:
        file = locate(to_entry(path, "", Path.cwd()))
        if _is_case_file(file):
            case = loader.load(read_tables(file, loader.files), file)
        else:
            case = loader.load(survey_alone(file, loader.settings, loader.files, loader.defaults, notices), file)
    except InputError as error:
        problems += error.problems
    if problems:
        problems = list(dict.fromkeys(problems))
        if len(problems) > _PROBLEMS_LISTED:
            problems[_PROBLEMS_LISTED:] = [f"There are {len(problems) - _PROBLEMS_LISTED} more problems."]
        if past and past.end and any(re.search(r"start\b|outside the run", each) for each in problems):
            problems.append(f"A forecast begins when its result ends, which is on {past.end:%Y-%m-%d %H:%M}.")
        raise InputError(*problems)
    for notice in dict.fromkeys(notices):
        log.warning("%s", notice)
    return case


@dataclass(frozen=True)
class _Loader:
    """Loads one case. `chain` holds the cases that start from it, which share its problems and notices."""

    purpose: Purpose
    settings: list[Setting]
    problems: list[str]
    notices: list[str]
    defaults: Defaults
    chain: tuple[Path, ...] = ()
    files: Files = field(default_factory=Files)
    past: Past | None = None

    def load(self, tables: Entry, path: Path) -> Case:
        for setting in self.settings:
            try:
                setting.apply(tables)
            except InputError as error:
                self.problems.extend(error.problems)
        context = Context(self.files, lambda entry: self._load_initial(entry, path), self.defaults)
        context.section = self._is_section(tables)
        context.problems, context.notices = self.problems, self.notices
        find_frame(tables, context)
        plan = Plan(tables, path, [each.source for each in self.settings], self.past) if self.past else None
        if plan:
            plan.begin(context)
        context.calendar = Calendar(*_read_ahead(tables, "time", Time, ("start", "date_order", "step"), context))
        waters = "fresh_salinity", "sea_salinity", "temperature", "fresh_conductivity"
        context.salt = salt_of_waters(
            tables, *_read_ahead(tables, "fluid", Fluid, waters, replace(context, notices=[]))
        )
        if plan:
            plan.leave_out_past_data(context)
        case = replace(read_part(Case, tables, "", context), frame=self.files.frame)
        if plan and not self.problems:
            plan.warn_of_replays(context)
        uses_data = self.purpose != "mesh" and not self.chain
        if case.mesh and not uses_data:  # without a [mesh], the surveys make one
            case = case.with_data(lambda tables: ())
        case = settle_wells(settle_water(case, tables, context), context)
        case = settle_flow(settle_geometry(case, self.purpose, context), self.purpose, context)
        if case.modflow:
            case = replace(case, modflow=settle_origin(case.modflow, context))
        if uses_data:
            case = settle_data(case, self.purpose, context)
            check_report(case, context)
        check_frame(case, context)
        self.notices.extend(self.files.unread())
        if not self.problems:
            state_earlier_defaults(tables, context, _NOT_INITIAL if self.chain else ())
        return replace(case, path=path, inputs=tuple(self.files.paths), document=tables.plain(), defaults=self.defaults)

    def _is_section(self, tables: Entry) -> bool:
        """This decides how many keys are read, so it is found first. Faults are reported when the mesh is read."""
        if file := tables.get("mesh", "file"):
            with suppress(InputError):
                return self.files.mesh(locate(file))[1]
        if tables.get("mesh", "outline") or tables.get("mesh", "line"):
            return not tables.get("mesh", "outline")
        size, cell_size = tables.get("mesh", "size"), tables.get("mesh", "cell_size")
        if size and isinstance(size.value, list) and len(size.value) in (1, 2):
            return len(size.value) == 1
        return cell_size is not None and isinstance(cell_size.value, list) and len(cell_size.value) == 2

    def _load_initial(self, entry: Entry, parent: Path) -> Case | None:
        """The case that `[initial]` names. The entry then holds that case's tables."""
        path = parent if isinstance(entry.value, dict) else locate(entry)
        if self.purpose in ("mesh", "forecast"):
            return None
        settings = [setting for setting in self.settings if setting.names[0] in ("mesh", "numerics")]
        loader = _Loader("simulate", settings, self.problems, self.notices, self.defaults, (*self.chain, parent))
        if isinstance(entry.value, dict):
            refuse_long(loader.chain)
            tables = extend(entry, loader.files)
        else:
            refuse_cycle(path, loader.chain)
            tables = read_tables(path, loader.files)
        known = len(self.problems)
        case = loader.load(tables, path)
        entry.value = tables.value
        for each in case.inputs:
            self.files.use(each)
        return case if len(self.problems) == known else None


def _read_ahead(tables: Entry, table: str, part: type[Part], names: Sequence[str], context: Context) -> Any:
    """Keys that decide how others are read. A faulty one gives its default here, and is reported in its turn."""
    values = {name: context.defaults[table][name] for name in names}
    for name in names:
        if entry := tables.get(table, name):
            with suppress(InputError):
                values[name] = keys(part)[name].metadata["kind"].read(entry, "", context)
    return tuple(values.values())


def _is_case_file(path: Path) -> bool:
    if path.suffix.lower() == ".toml":
        return True
    # Without its zeros, text in a wide encoding reads as ASCII.
    head = read_bytes(short(path))[:20_000].replace(b"\0", b"").replace(b"\r", b"\n")
    return _CASE_LINE.search(head.decode("ascii", errors="ignore")) is not None
