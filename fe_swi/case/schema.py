"""The keys of a case file, with their kinds, units, ranges and defaults, in SI. Each kind of data adds its own."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, make_dataclass, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from fe_swi.case.decision_keys import THRESHOLD, Design, PlanKeys
from fe_swi.case.fingerprint import fingerprint
from fe_swi.case.inversion import Inversion
from fe_swi.case.origin import Modflow
from fe_swi.formats.gis.frame import Frame
from fe_swi.formats.gis.shapes import Shape
from fe_swi.formats.series import Series
from fe_swi.formats.water import WaterChemistry
from fe_swi.formats.wells import Wells
from fe_swi.geophysics.ert.ground import Ground
from fe_swi.groundwater.listed import Listing
from fe_swi.keys.entries import to_toml
from fe_swi.keys.kinds import (
    Angle,
    Choice,
    Components,
    Date,
    File,
    Flag,
    Integer,
    Interval,
    Many,
    Moment,
    Name,
    Nested,
    Number,
    NumberOr,
    Position,
    Text,
    Vector,
)
from fe_swi.keys.mapped import Drawn, RasterField, System
from fe_swi.keys.parts import Defaults, Part, Table, Tables, key
from fe_swi.keys.pumping import RATE, Pumping, PumpingTable
from fe_swi.keys.quantities import LENGTH, SALINITY, Temperature
from fe_swi.keys.tabulated import COORDINATE, Field, Height, PointField, Schedule, Surface, TimeSeries
from fe_swi.observations import TABLES
from fe_swi.observations.ert import ErtKeys
from fe_swi.observations.keys import DataKeys

type Purpose = Literal["simulate", "noise", "invert", "forecast", "mesh", "check"]
type Property = float | PointField | RasterField

#: The newest format of case file that this version reads.
FORMAT = 1

_PER_CENT = 'For a percentage, write a fraction such as 0.35, or "35 %".'
_SALT = Number("1", "[0, 0.5]", 'Give the unit, as in "35 PSU".')
_POROSITY = Number("1", "[1e-6, 1]", _PER_CENT)
_PERMEABILITY = Number("m^2", "[1e-30, 1e-6]", 'Give the unit, as in "40 darcy", or use hydraulic_conductivity.')
_HYDRAULIC = Number("m/s", "[1e-23, 10]", 'A bare number is in m/s. Give the unit, as in "25 m/day".')
_FLUX = Number("m/s", "[-1, 1]", 'A bare number is in m/s. Give the unit, as in "0.03 m/day".')
_DENSITY = Number("kg/m^3", "[500, 2500]", 'A bare number is in kg/m^3. Give the unit, as in "1.025 g/cm^3".')
_WATER = Number("S/m", "[1e-8, 100]", 'A bare number is in S/m. Give the unit, as in "500 uS/cm".')
_GROUND = Number("S/m", "[1e-12, 1e8]", "It is a conductivity: one over the resistivity.")
_SOLUTE = Number("kg/m^3", "[0, 500]", 'A bare number is in kg/m^3. Give the unit, as in "19400 mg/L".')
_AXES = ("x, z", "x, y, z")


@dataclass(frozen=True, kw_only=True, eq=False)
class Mesh(Part):
    """Either `file`, or `cell_size` with one of `size`, `outline` and `line`."""

    file: Path | None = key(File(), None)
    size: tuple[float, ...] = key(Vector(LENGTH, "Lx, Ly", ("Lx",)), ())
    cell_size: tuple[float, ...] = key(Vector(LENGTH, "dx, dy, dz", ("dx, dz",)), ())
    origin: tuple[float, float] = key(Position(COORDINATE, "x, y", ("x", "x, y")), (0.0, 0.0))
    #: "hexahedra" or "tetrahedra", in a section too. None leaves the choice to the mesher.
    cells: str | None = key(Choice("hexahedra tetrahedra quadrilaterals triangles"), None)
    well_size: float | None = key(LENGTH, None)
    coast_size: float | None = key(LENGTH, None)
    #: Degrees anticlockwise about `origin`.
    rotation: float = key(Angle("1", "[-360, 360]", "It is in degrees, anticlockwise."), 0.0)
    outline: Shape | None = key(Drawn("area"), None)
    #: A section runs along it, and its x is the chainage.
    line: Shape | None = key(Drawn("line"), None)
    #: As it was stated. The case's `frame` has the one that holds.
    crs: str | None = key(System(in_metres=True), None)
    picks: Path | None = key(File(), None)
    #: Whether the mesh is a vertical section, be it built or read.
    section: bool = False
    #: A hash of the content of `file`.
    digest: str = field(default="", repr=False)


@dataclass(frozen=True, kw_only=True, eq=False)
class Layer(Part):
    name: str = key(Name())
    top: Height | None = key(Surface(), None)
    bottom: Height | None = key(Surface(), None)
    permeability: tuple[Property, ...] | None = key(Components(Field(_PERMEABILITY), "x, y, z", _AXES), None)
    #: Along x, y and z, for fresh water. It is set whichever of the two keys was written.
    hydraulic_conductivity: tuple[Property, ...] | None = key(Components(Field(_HYDRAULIC), "x, y, z", _AXES), None)
    porosity: Property | None = key(Field(_POROSITY), None)
    diffusion: Property = key(Field(Number("m^2/s", "[0, 1]")), 0.0)
    dispersivity: tuple[Property, Property] = key(
        Vector(Field(Number("m", "[0, 1e5]")), "longitudinal, transverse"), (0.0, 0.0)
    )
    cementation: float | None = key(Number("1", "[0, 10]"), None)
    tortuosity: float = key(Number("1", "[0.01, 100]"), 1.0)
    surface_conductivity: float = key(Number("S/m", "[0, 100]"), 0.0)
    bulk_conductivity: float | None = key(_GROUND, None)
    #: The conductivity along the beds, which the keys above give, over that across them.
    electrical_anisotropy: float = key(Number("1", "[0.01, 100]"), 1.0)
    #: Degrees below the level, or "layer".
    dip: float | str = key(NumberOr("layer", Angle("1", "[-90, 90]", "It is in degrees."), "layer"), 0.0)
    #: Degrees clockwise from north, toward which the beds fall.
    dip_direction: float = key(Angle("1", "[0, 360]", "It is in degrees, clockwise from north."), 90.0)
    specific_storage: Property = key(Field(Number("1/m", "[0, 1]", "It is in 1/m, and about 1e-5 in sand.")), 0.0)
    #: The water table may lie in a layer that has one.
    specific_yield: Property = key(Field(Number("1", "[0, 1]", 'For a percentage, write 0.2 or "20 %".')), 0.0)
    #: Above the water table, Archie's pore term is multiplied by the saturation to this power.
    saturation_exponent: float = key(Number("1", "[0, 10]", "It is about 2 in sand."), 2.0)
    seepage: bool = key(Flag(), True)
    #: Degrees by which the axes of the hydraulic conductivity are turned, as MODFLOW's ANGLE1, ANGLE2 and ANGLE3.
    angles: tuple[Property, ...] = key(Vector(Field(Angle("1", "[-360, 360]")), "turn, rise, roll"), (0.0, 0.0, 0.0))


@dataclass(frozen=True, kw_only=True, eq=False)
class Fluid(Part):
    fresh_density: float = key(_DENSITY, 1000.0)
    sea_density: float = key(_DENSITY, 1025.0)
    viscosity: float = key(Number("Pa s", "[1e-5, 0.5]", 'A bare number is in Pa s. Water has about "1 mPa s".'), 1e-3)
    gravity: float = key(Number("m/s^2", "[0.01, 1e4]"), 9.81)
    fresh_conductivity: float | None = key(_WATER, None)
    sea_conductivity: float | None = key(_WATER, None)
    fresh_chloride: float = key(_SOLUTE, WaterChemistry.fresh_chloride)
    sea_chloride: float = key(_SOLUTE, WaterChemistry.sea_chloride)
    fresh_solids: float = key(_SOLUTE, WaterChemistry.fresh_solids)
    sea_solids: float = key(_SOLUTE, WaterChemistry.sea_solids)
    fresh_salinity: float = key(_SALT, WaterChemistry.fresh_salinity)
    sea_salinity: float = key(_SALT, WaterChemistry.sea_salinity)
    #: Of the ground, in kelvin. With it, the two conductivities are set from the two salinities.
    temperature: float | None = key(Temperature(), None)


@dataclass(frozen=True, kw_only=True, eq=False)
class Boundary(Part):
    """Standing water and drains have a `level`. Inflow and recharge have a `flux`, positive inward."""

    type: str = key(Choice("water inflow recharge drain cells"))
    side: str = key(Name(), "top")
    name: str = key(Name(), "")
    #: Empty for all layers.
    layers: tuple[str, ...] = key(Many(Name()), ())
    x: tuple[float, float] | None = key(Interval(COORDINATE, "from, to"), None)
    y: tuple[float, float] | None = key(Interval(COORDINATE, "from, to"), None)
    z: tuple[float, float] | None = key(Interval(COORDINATE, "bottom, top"), None)
    along: Shape | None = key(Drawn("line"), None)
    within: Shape | None = key(Drawn("area"), None)
    reach: float | None = key(LENGTH, None)
    level: Series | None = key(TimeSeries(COORDINATE), None)
    flux: Series | None = key(TimeSeries(_FLUX), None)
    salinity: Series = key(TimeSeries(SALINITY), Series.constant(0.0))
    fixed_salinity: bool = key(Flag(), False)
    leakance: float | None = key(
        Number("1/s", "[1e-20, 1e3]", 'A bare number is in 1/s. Write as in "0.01 1/day".'), None
    )
    #: For the type "cells". `listing` holds the content of its two tables.
    law: str | None = key(Choice("rate level drain salinity"), None)
    file: Path | None = key(File(), None)
    series: Path | None = key(File(), None)
    evaporates: bool = key(Flag(), False)
    listing: Listing | None = field(default=None, repr=False)


@dataclass(frozen=True, kw_only=True, eq=False)
class Well(Part):
    """`pumping` is positive out of the aquifer. `salinity` is that of injected water."""

    name: str = key(Name(), "")
    #: Both are set whether they were written, or taken from `[wells]`.
    position: tuple[float, float] = key(Position(COORDINATE, "x, y", ("x", "x, y")), None)
    screen: tuple[float, float] = key(Interval(COORDINATE, "bottom, top"), None)
    pumping: Series = key(Pumping(RATE), Series.constant(0.0))
    salinity: Series = key(TimeSeries(SALINITY), Series.constant(0.0))
    #: In place of `[forecast] threshold`.
    threshold: float | None = key(THRESHOLD, None)
    #: `optimise` chooses the rate between these, and counts it with this weight.
    pumping_range: tuple[float, float] | None = key(Interval(RATE, "least, most"), None)
    weight: float = key(Number("1", "[0, 1e6]"), 1.0)


@dataclass(frozen=True, kw_only=True, eq=False)
class WellTable(Part):
    file: Path = key(File())
    #: One table for all the wells that it names.
    pumping: Schedule | None = key(PumpingTable(), None)
    #: The wells of the file, and then those that only a `[[well]]` names.
    data: Wells | None = field(default=None, repr=False)


@dataclass(frozen=True, kw_only=True, eq=False)
class Time(Part):
    """Either `duration` and `step`, or `steady`, with which `step` is optional."""

    start: datetime | None = key(Date(), None)
    duration: float | None = key(Moment("s", "(0, 1e15]"), None)
    step: float | None = key(Number("s", "[1e-9, 1e15]"), None)
    breaks: tuple[float, ...] = key(Many(Moment("s", "(0, 1e15]")), ())
    steady: bool = key(Flag(), False)
    date_order: str | None = key(Choice("dmy mdy ymd"), None)


@dataclass(frozen=True, kw_only=True, eq=False)
class Initial(Part):
    """Either `salinity`, which also holds the table that `file` names, or `case`."""

    salinity: Property | None = key(SALINITY, None)
    file: Path | None = key(File(), None)
    column: str = key(Name(), "salinity")
    case: "Case | None" = key(Nested(), None)
    #: Where water is stored: it starts at rest, standing at this level.
    level: float | None = key(COORDINATE, None)
    #: Or it starts with these fresh-water heads.
    head: Property | None = key(Field(COORDINATE), None)


@dataclass(frozen=True, kw_only=True, eq=False)
class Electrical(Part):
    boundary: str = key(Choice("open insulating"), "open")
    padding: tuple[float, ...] = key(Many(LENGTH), ())
    #: None stands for "nearest": the conductivity of the nearest aquifer cell.
    beside: float | None = key(NumberOr("nearest", _GROUND), None)
    below: float | None = key(NumberOr("nearest", _GROUND), None)
    water_level: float | None = key(COORDINATE, None)
    #: Set whenever `water_level` is: by default to the conductivity of the sea.
    water_conductivity: float | None = key(_WATER, None)
    method: str | None = key(Choice("lagrange mixed"), None)
    refinement: float = key(Number("1", "[0.1, 16]"), 1.0)

    def ground(self) -> Ground:
        """These keys as the resistivity model takes them."""
        return Ground(**{each.name: getattr(self, each.name) for each in fields(Ground)})


@dataclass(frozen=True, kw_only=True, eq=False)
class Forecast(PlanKeys):
    threshold: float = key(replace(SALINITY, interval="(0, 1)"), 0.02)
    members: int = key(Integer(0, 10_000), 30)


@dataclass(frozen=True, kw_only=True, eq=False)
class Report(Part):
    """In what the report and the exports tell of salt. Without either key, in what the samples do."""

    quantity: str | None = key(Choice("salinity ec ec25 chloride tds"), None)
    unit: str | None = key(Name(), None)


@dataclass(frozen=True, kw_only=True, eq=False)
class Numerics(Part):
    transport: str = key(Choice("conservative paper"), "conservative")
    solver: str = key(Choice("auto direct multigrid"), "auto")
    #: Gigabytes for stored linearisations.
    memory: float | None = key(Number("1", "(0, 1e6]", "It is a bare number of gigabytes."), None)
    substeps: int | None = key(Integer(1, 10_000), None)
    #: How many times as wide as the mesh's the cells are on which an inversion searches.
    coarsening: int | None = key(Integer(1, 100), None)


@dataclass(frozen=True, kw_only=True, eq=False)
class _Model(Part):
    """The tables that come before the data. A fingerprint follows the order of the fields."""

    format: int = key(Integer(1, FORMAT), FORMAT)
    title: str = key(Text(), "")
    #: None if the case has only ERT, so that the mesh follows from the electrodes.
    mesh: Mesh | None = key(Table(Mesh), None)
    layers: tuple[Layer, ...] = key(Tables(Layer), (), name="layer")
    fluid: Fluid = key(Table(Fluid), Fluid())
    boundaries: tuple[Boundary, ...] = key(Tables(Boundary), (), name="boundary")
    wells: tuple[Well, ...] = key(Tables(Well), (), name="well")
    well_table: WellTable | None = key(Table(WellTable, " Did you mean 'well'?"), None, name="wells")
    #: None if no flow is solved.
    time: Time | None = key(Table(Time), None)
    initial: Initial | None = key(Table(Initial), None)
    electrical: Electrical = key(Table(Electrical), Electrical())


if TYPE_CHECKING:

    class _Data:
        ert: tuple[ErtKeys, ...]
else:
    #: A field for each kind of data, under its name.
    _Data = make_dataclass(
        "_Data",
        [(x.observation.kind, Any, key(Tables(x), ()) if x.many else key(Table(x), None)) for x in TABLES],
        frozen=True,
        kw_only=True,
        eq=False,
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class Case(_Data, _Model):
    """A whole case, valid for the purpose that it was loaded for, with the content of the files that it names."""

    inversion: Inversion = key(Table(Inversion), Inversion())
    forecast: Forecast = key(Table(Forecast), Forecast())
    numerics: Numerics = key(Table(Numerics), Numerics())
    report: Report = key(Table(Report), Report())
    design: Design = key(Table(Design), Design())
    modflow: Modflow | None = key(Table(Modflow), None)
    #: Its coordinate system, and the line of its section.
    frame: Frame = field(default_factory=Frame, repr=False)
    #: The file that was loaded.
    path: Path = Path()
    #: Every file that was read for this case, by absolute path.
    inputs: tuple[Path, ...] = field(default=(), repr=False)
    #: The merged tables, as they were written.
    document: Mapping[str, Any] = field(default_factory=dict, repr=False)
    #: What the keys that were not given took.
    defaults: Defaults = field(default_factory=dict, repr=False)
    #: The case as it was read, once its surveys have been placed on the mesh.
    unplaced: "Case | None" = field(default=None, repr=False)

    def tables(self, kind: type[DataKeys]) -> tuple[DataKeys, ...]:
        """Its tables of one kind of data."""
        held = getattr(self, kind.observation.kind)
        return held if kind.many else (held,) if held else ()

    @property
    def data(self) -> dict[str, DataKeys]:
        """All its tables of data, by the names of their predictions, such as "ert-1" and "heads"."""
        return {
            kind.observation.kind + f"-{number}" * kind.many: table
            for kind in TABLES
            for number, table in enumerate(self.tables(kind), 1)
        }

    def needing(self, *needs: str) -> list[DataKeys]:
        """Its tables of the data that need any of these fields."""
        return [table for table in self.data.values() if table.observation.needs in needs]

    def with_data(self, change: Callable[[Sequence[DataKeys]], Sequence[DataKeys]]) -> "Case":
        """The case with the tables of each kind of data that it holds changed."""
        changed: dict[str, Any] = {}
        for kind in filter(self.tables, TABLES):
            tables = change(self.tables(kind))
            changed[kind.observation.kind] = tuple(tables) if kind.many else next(iter(tables), None)
        return replace(self, **changed)

    @property
    def section(self) -> bool:
        return self.mesh is not None and self.mesh.section

    def resolved(self) -> str:
        """The case as one TOML text, with its settings and its `[initial]` case, that loads from any folder."""
        return to_toml({"format": FORMAT, **self.document})

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all values and data, whatever files they came from and however they were laid out there."""
        return fingerprint(self.unplaced or self, self.defaults)
