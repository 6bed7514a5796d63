"""`[modflow]`: the model that a case came from, which its results remember so that they can be written back to it."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from fe_swi.fem.operators import Array
from fe_swi.formats.limits import MAX_CELLS
from fe_swi.keys.kinds import File, Integer, Many, Number, Text
from fe_swi.keys.parts import Context, Part, key


@dataclass(frozen=True, kw_only=True, eq=False)
class Modflow(Part):
    program: str = key(Text())
    #: Layers, rows and columns; or layers and cells.
    shape: tuple[int, ...] = key(Many(Integer(1, MAX_CELLS)))
    #: The model's concentration of sea water.
    sea: float = key(Number("1", "(0, 1e30]"))
    file: Path = key(File())
    #: From the file: x, y, z, the model's cell from 1, and a pore volume, for each part of an active cell.
    parts: Array | None = field(default=None, repr=False)

    def arrays(self, contrast: float) -> dict[str, Array]:
        """What a result keeps: see `fe_swi.results.modflow_start`."""
        model = np.array([self.program.upper() == "SEAWAT", self.sea, contrast, *self.shape], dtype=float)
        return {"modflow": model, "modflow_parts": np.asarray(self.parts)}


def settle_origin(origin: Modflow, context: Context) -> Modflow:
    if not context.sound(origin, "program", "shape", "sea", "file"):
        return origin
    if origin.program.upper() not in ("MODFLOW 6", "SEAWAT"):
        context.refuse(origin.at("program"), 'expected "MODFLOW 6" or "SEAWAT".')
    if len(origin.shape) not in (2, 3) or np.prod(origin.shape, dtype=float) > MAX_CELLS:
        context.refuse(
            origin.at("shape"), f"expected [layers, rows, columns] or [layers, cells], {MAX_CELLS:,} at most."
        )
        return origin
    with context.collect(origin.at("file")):
        table = context.files.table(origin.file, chosen=True)
        cells, volumes = table.numbers("cell", "1"), table.numbers("pore_volume", "m^3")
        table.refuse(
            (cells % 1 != 0) | (cells < 0) | (cells > np.prod(origin.shape)), "cell", "the model has no such cell."
        )
        table.refuse(volumes <= 0, "pore_volume", "it must be above 0.")
        return replace(origin, parts=np.column_stack([table.points(), cells, volumes])[cells > 0])
    return origin
