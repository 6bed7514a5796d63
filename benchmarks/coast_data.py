"""What a water authority might have measured on the coast, taken from MODFLOW 6's run, with noise."""

from itertools import product
from pathlib import Path

import numpy as np
from coast import write_guess
from peer_modflow_coast import Coast

from fe_swi.fem.operators import Array
from fe_swi.formats.coils import Coils
from fe_swi.formats.tables import write_table
from fe_swi.geophysics.induction import respond

#: A helicopter's bird of coplanar coils: hertz, and metres between them.
_FREQUENCIES, _SEPARATION = (390, 1800, 8200, 41000, 133000), 7.9
#: The errors: of EM, a share and ppm; of salinity; and metres of water level.
_EM, _SAMPLE, _LEVEL = (0.04, 5.0), 0.02, 0.02
_STEP = 90 * 86400
_CASE = """extends = "{guess}"

[samples]
file = "samples.csv"
error = {sample}

[heads]
file = "levels.csv"
error = {level}

[[em]]
file = "flight.csv"
orientation = "HCP"
separation = {separation}
relative_error = {em[0]}
absolute_error = {em[1]}
height_column = "height"
channel = [
{channels}]
"""


def write_inversion(folder: Path, truth: Coast) -> Path:
    """5,000 soundings at the end, on fifty lines; and yearly samples and levels at sixty points beside the wells."""
    random = np.random.default_rng(0)
    write_table(folder / "flight.csv", _flight(truth, random))
    wanted = [(210 + 100 * (i % 4), 425 + 500 * i, z) for i, z in product(range(20), (-7, -25, -37))]
    cells, steps = _cells(truth, np.array(wanted)), range(4, 41, 4)
    rows = dict(zip("xyz", np.tile(truth.centres[cells], (len(steps), 1)).T, strict=True))
    rows["time"] = np.repeat(steps, len(wanted)) * float(_STEP)
    tables = ("samples", "salinity", truth.salinity, _SAMPLE), ("levels", "level", truth.head, _LEVEL)
    for name, column, field, error in tables:
        values = random.normal(np.concatenate([field(step)[cells] for step in steps]), error)
        write_table(folder / f"{name}.csv", rows | {column: values.round(4)})
    channels = "".join(f'  {{frequency = {f}, in_phase = "i{f}", quadrature = "q{f}"}},\n' for f in _FREQUENCIES)
    errors = {"sample": _SAMPLE, "level": _LEVEL, "em": _EM}
    text = _CASE.format(guess=write_guess(folder).name, separation=_SEPARATION, channels=channels, **errors)
    (file := folder / "invert.toml").write_text(text)
    return file


def _cells(truth: Coast, points: Array) -> tuple[Array, ...]:
    """The layer, the row and the column of the cell that is nearest to each point."""
    lines = truth.centres[:, 0, 0, 2], truth.centres[0, :, 0, 1], truth.centres[0, 0, :, 0]
    return tuple(np.abs(at[:, None] - line).argmin(axis=1) for at, line in zip(points.T[::-1], lines, strict=True))


def _flight(truth: Coast, random: np.random.Generator) -> dict[str, Array]:
    """The ground follows Archie's law as the case states it, and drained sand keeps a third of its water."""
    x, y = np.reshape(np.meshgrid(np.arange(10.0, 2000, 20), np.arange(125.0, 10000, 200)), (2, -1))
    _, rows, columns = _cells(truth, np.column_stack([x, y, 0 * x]))
    z, thickness = truth.centres[:, 0, 0, 2], truth.sizes[2]
    wet = np.clip((truth.head()[:, rows, columns].T - z) / thickness + 0.5, 0, 1)
    water = 0.05 + 4.45 * np.nan_to_num(truth.salinity()[:, rows, columns].T)
    conductivity = (0.3**1.5 * water * (wet + (1 - wet) / 9)).ravel()
    table, first = {"x": x, "y": y, "height": random.uniform(28, 42, len(x)).round(1)}, len(z) * np.arange(len(x))
    for frequency in _FREQUENCIES:
        coils = Coils(x, y, table["height"], "HCP", _SEPARATION, frequency)
        field = respond(coils, first, first + len(z) - 1, np.full(len(conductivity), thickness), conductivity)[0]
        for part, values in (("i", field.real), ("q", field.imag)):
            table[f"{part}{frequency}"] = random.normal(values, _EM[0] * np.abs(values) + _EM[1]).round(1)
    return table
