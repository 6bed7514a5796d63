"""A model's coordinate system, as one in which a case can be built."""

import numpy as np

from fe_swi.case.modflow.draft import Draft
from fe_swi.errors import InputError
from fe_swi.formats.gis import crs as systems


def case_crs(draft: Draft) -> str | None:
    """A system in feet becomes the same projection in metres, since a mesh is in metres."""
    grid, findings = draft.model.grid, draft.findings
    try:
        if not (crs := grid.crs and systems.parse_crs(grid.crs)):
            return None
        if systems.is_geographic(crs) or not np.isclose(systems.unit_length(crs), draft.metres, rtol=1e-5):
            raise InputError(f"{systems.describe(crs)} is not in the model's unit of length, {draft.unit('L')}.")
        if systems.unit_length(crs) != 1:
            findings.notes.append(f"{grid.file}: the case is in the projection of {systems.describe(crs)}, in metres.")
            crs = _in_metres(crs, grid.vertices.mean(axis=0) * (draft.metres - systems.unit_length(crs)))
        if fault := systems.unfit(crs):
            raise InputError(f"{systems.describe(crs)} {fault}.")
    except InputError as error:
        findings.doubts.append(f"{grid.file}: its coordinate system is left out. {error}")
        return None
    return crs


def _in_metres(crs: str, shift: np.ndarray) -> str:
    """`shift` is added to the false origin. It makes up at the site for a survey foot, which is not quite 0.3048 m."""
    import pyproj

    system = pyproj.CRS.from_user_input(crs).to_json_dict()
    projected = system.get("source_crs", system)
    projected.pop("id", None)
    projected["name"] += ", in metres"
    for axis in projected["coordinate_system"]["axis"]:
        axis["unit"] = "metre"
    for parameter in projected["conversion"]["parameters"]:
        for word, metres in zip(("easting", "northing"), shift.tolist(), strict=True):
            if word in parameter["name"].lower():
                size = 1 if parameter["unit"] == "metre" else parameter["unit"]["conversion_factor"]
                parameter.update(value=parameter["value"] * size + metres, unit="metre")
    projected["conversion"].pop("id", None)
    return str(pyproj.CRS.from_json_dict(system).to_wkt())
