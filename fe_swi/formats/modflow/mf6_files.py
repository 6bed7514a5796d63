"""The files of a MODFLOW 6 simulation: their blocks, and which of their packages and options can be imported."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from fe_swi.errors import InputError
from fe_swi.formats.limits import MAX_CELLS, MAX_STEPS
from fe_swi.formats.modflow.model import Findings, require_size
from fe_swi.formats.modflow.staging import Stage, words
from fe_swi.formats.text import quoted, read_text

_PACKAGES = {
    "GWF": "DIS DISV IC NPF STO BUY CHD WEL GHB RIV DRN RCH EVT",
    "GWT": "DIS DISV IC MST DSP SSM CNC",
}
#: Packages of output and of numerics.
_IDLE_PACKAGES = "OC OBS ADV GNC FMI"
_OPTIONS = """AUX AUXILIARY AUXMULTNAME BOUNDNAMES TS6 TAS6 READASARRAYS FIXED_CELL LENGTH_UNITS XORIGIN YORIGIN ANGROT
    CRS TIME_UNITS START_DATE_TIME K22OVERK K33OVERK XT3D STORAGECOEFFICIENT DENSEREF"""
_IDLE_OPTIONS = re.compile(
    r"(PRINT|SAVE|EXPORT|NETCDF)_\w+|LIST|NOGRB|GRB6|OBS6|NCF6|DENSITY|SORBATE|MOVER|NEWTON|XT3D_OFF|XT3D_RHS"
    r"|HHFORMULATION_RHS|AUTO_FLOW_REDUCE_CSV|DEPENDENT_VARIABLE_SCALING"
)
#: Options of how cells drain and are averaged, and of the steps, for which a case has rules of its own.
_CLOSE_OPTIONS = """REWET VARIABLECV PERCHED ALTERNATIVE_CELL_AVERAGING HIGHEST_CELL_SATURATION SS_CONFINED_ONLY ATS6
    AUTO_FLOW_REDUCE FLOW_REDUCTION_LENGTH AUTO_FLOW_REDUCE_AUXNAME"""


@dataclass
class Block:
    header: list[str]
    lines: list[str] = field(default_factory=list)


def blocks(file: Path) -> list[Block]:
    """Without comments. Refuses a file that stops within a block."""
    found: list[Block] = []
    inside = False
    for number, line in enumerate(read_text(file).splitlines(), 1):
        line = re.sub(r"(^|\s)(#|!|//).*", "", line).strip()
        first = line[:6].upper().split()[:1]
        if not line or not (inside or first in (["BEGIN"], ["END"])):  # MODFLOW passes over text between blocks
            continue
        if first == ["BEGIN"] and not inside and len(line.split()) > 1:
            found.append(Block(line.upper().split()[1:3]))
        elif not inside or first == ["BEGIN"]:
            wanted = f"END {found[-1].header[0]}" if inside else "BEGIN and a block's name"
            raise InputError(f"{file}, line {number}: expected {wanted}, but found {quoted(line)}.")
        elif first != ["END"]:
            found[-1].lines.append(line)
        inside = first != ["END"]
    if inside or not found:
        cause = f"it stops within the block {found[-1].header[0]}" if found else "it holds no block"
        raise InputError(f"{file}: {cause}. It may have been cut short: copy it again.")
    return found


def rows(found: list[Block], name: str) -> list[list[str]]:
    return [words(line) for block in found if block.header[0] == name for line in block.lines]


def written_counts(found: list[Block]) -> dict[str, list[int | None]]:
    """For each array of GRIDDATA, how many values each of its parts lists; None for a part that lists none."""
    counts: dict[str, list[int | None]] = {}
    parts: list[int | None] = []
    for line in (line for block in found if block.header[0] == "GRIDDATA" for line in block.lines):
        first = (values := line.replace(",", " ").upper().split() or ["0"])[0]
        if first in ("INTERNAL", "CONSTANT", "OPEN/CLOSE"):
            parts.append(0 if first == "INTERNAL" else None)
        elif first[0].isalpha() and first not in ("NAN", "INF"):
            parts = counts[first] = []
        elif parts and parts[-1] is not None:
            repeats = re.findall(r"(\d{1,9})\*", line) if "*" in line else ()
            parts[-1] += len(values) + sum(int(each) - 1 for each in repeats)
    return counts


def _text(found: list[Block]) -> str:
    return "".join("\n".join([f"BEGIN {' '.join(x.header)}", *x.lines, f"END {x.header[0]}\n"]) for x in found)


class Simulation(Stage):
    """Stages what can be imported, and tells of the rest."""

    def __init__(self, name_file: Path, folder: Path, findings: Findings) -> None:
        super().__init__(name_file, folder)
        self.findings, self._blocks = findings, blocks(name_file)
        #: Each model's type and file, by its name.
        self.models: dict[str, tuple[str, Path]] = {}
        for row in rows(self._blocks, "MODELS"):
            if len(row) < 3:
                raise InputError(f"{name_file}: a model needs its type, file and name, not {quoted(' '.join(row))}.")
            self.models[row[2].lower()] = row[0].upper().removesuffix("6"), self.find(row[1], name_file)

    def packages(self, model: str) -> list[tuple[str, str, str]]:
        """Each one's type, file and name. One without a name has MODFLOW's own, such as WEL-1."""
        found: list[tuple[str, str, str]] = []
        file = self.models[model][1]
        for row in rows(blocks(file), "PACKAGES"):
            if len(row) < 2:
                raise InputError(f"{file}: the package {quoted(' '.join(row))} has no file.")
            kind = row[0].upper().removesuffix("6")
            number = 1 + sum(each[0] == kind for each in found)
            found.append((kind, row[1], (row[2] if len(row) > 2 else f"{kind}-{number}").lower()))
        return found

    def stage(self, models: list[str]) -> None:
        timing = [row[1] for row in rows(self._blocks, "TIMING") if len(row) > 1]
        if not timing:
            raise InputError(f"{self.name_file}: it names no TDIS6 file, which holds the stress periods.")
        listed = [f"{self.models[name][0]}6 {self._model(name)} {name}" for name in models]
        found = [Block(["OPTIONS"]), Block(["TIMING"], [f"TDIS6 {self._file(self.find(timing[0], self.name_file))}"])]
        (self.folder / "any.ims").write_text(_text([Block(["OPTIONS"])]))
        solution = Block(["SOLUTIONGROUP", "1"], [f"IMS6 any.ims {' '.join(models)}"])
        (self.folder / "mfsim.nam").write_text(_text([*found, Block(["MODELS"], listed), solution]))
        self.findings.notes.append(f"{self.name_file}: the settings of its solvers are left out, to no effect.")

    def _model(self, name: str) -> str:
        (kind, file), lines = self.models[name], []
        self._options(file, blocks(file))
        for package, named, label in self.packages(name):
            if package == "DISU":
                raise InputError(
                    f"{file}: a DISU grid has no layers to make a mesh of. Only DIS and DISV are imported."
                )
            if package in _IDLE_PACKAGES.split():
                self.findings.notes.append(f"{file}: {package} is left out. It sets only output or numerics.")
            elif package not in _PACKAGES[kind].split():
                self.findings.lose(package, f"{file}: the package {package}, in {named}, cannot be imported")
            elif ["READARRAYGRID"] in ([row[0].upper()] for row in rows(blocks(self.find(named, file)), "OPTIONS")):
                self.findings.lose(
                    package, f"{file}: {package} in {named} is given by READARRAYGRID, and not as a list"
                )
            else:
                lines.append(f"{package}6 {self._file(self.find(named, file), package)} {label}")
        return self.put(file, _text([Block(["OPTIONS"]), Block(["PACKAGES"], lines)]))

    def _file(self, file: Path, package: str = "") -> str:
        found = blocks(file)
        self._options(file, found)
        _require_sizes(file, found, package)
        for block in found:
            block.lines = [self._with_inputs(self.with_arrays(line, file), file) for line in block.lines]
        return self.put(file, _text(found))

    def _with_inputs(self, line: str, file: Path) -> str:
        if not (found := re.match(r"(?i)(.*\b(?:TS6|TAS6|SPC6)\s+FILEIN\s+)(.+)", line)):
            return line
        name, *rest = words(found[2])
        if (path := self.find(name, file)) == file or len(self.origins) > 100_000:
            raise InputError(f"{file}: it names itself as an input.")
        return " ".join([found[1], self._file(path), *rest])

    def _options(self, file: Path, found: list[Block]) -> None:
        """Takes out those that are not imported, and the CRS, which FloPy need not judge."""
        for block in (each for each in found if each.header[0] == "OPTIONS"):
            named = {line: words(line.upper() + " -")[0] for line in block.lines}
            block.lines = [line for line in block.lines if named[line] in {*_OPTIONS.split()} - {"CRS"}]
            others = [each for each in dict.fromkeys(named.values()) if each not in _OPTIONS.split()]
            if idle := list(filter(_IDLE_OPTIONS.fullmatch, others)):
                self.findings.notes.append(f"{file}: left out, as output or numerics: {', '.join(idle)}.")
            for option in (each for each in others if each not in idle):
                if option in _CLOSE_OPTIONS.split():
                    self.findings.doubts.append(f"{file}: the option {option} is left out, for fe-swi's own rule.")
                else:
                    self.findings.lose(option, f"{file}: the option {option} cannot be imported")


def _require_sizes(file: Path, found: list[Block], package: str) -> None:
    """Before FloPy makes room for them."""
    sizes = {}
    for row in rows(found, "DIMENSIONS"):
        if len(row) < 2 or not re.fullmatch(r"\+?[0-9]{1,18}", row[1]):
            raise InputError(f"{file}: expected a dimension and a whole number, but found {quoted(' '.join(row))}.")
        sizes[row[0].upper()] = int(row[1])
    if needed := {"DIS": ("NLAY", "NROW", "NCOL"), "DISV": ("NLAY", "NCPL")}.get(package):
        require_size([sizes.get(name, 0) for name in needed], file)
    for name, size in sizes.items():
        if size > (limit := {"NPER": MAX_STEPS, "NSEG": 100}.get(name, MAX_CELLS)):
            raise InputError(f"{file}: {name} is {size:,}, and the limit is {limit:,}.")
    for block, name in (("PERIODDATA", "NPER"), ("VERTICES", "NVERT"), ("CELL2D", "NCPL")):
        listed = rows(found, block)
        if name in sizes and len(listed) != sizes[name] and not any(x[0].upper() == "OPEN/CLOSE" for x in listed):
            raise InputError(f"{file}: {name} is {sizes[name]:,}, but {block} has {len(listed):,} rows.")
