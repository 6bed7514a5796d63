"""The data of a case: reads them, and checks what predicting and inverting them needs."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fe_swi.case.geometry import extent, outside
from fe_swi.case.schema import Case, Electrical, Purpose
from fe_swi.case.water import chemistry
from fe_swi.keys.parts import Context, keys
from fe_swi.observations import TABLES, headings
from fe_swi.observations.keys import Loading
from fe_swi.unknowns.whitened import UNKNOWNS

_PROBLEMS_LISTED = 10
#: The keys of a case that hold data.
KINDS = tuple(table.observation.kind for table in TABLES)


def settle_data(case: Case, purpose: Purpose, context: Context) -> Case:
    """Reads the data, and checks them against the rest of the case."""
    loading = Loading(
        context,
        purpose,
        duration=case.time.duration if case.time and case.time.duration else np.inf,
        steady=bool(case.time and case.time.steady),
        water=chemistry(case.fluid),
        outside=partial(_outside, case),
    )
    case = replace(case, electrical=_electrical(case, context))
    case = case.with_data(lambda tables: [table.read(loading) for table in tables])
    if case.needing("conductivity"):
        _check_archie(case, purpose, context)
    if case.mesh and context.lacks(case, "time"):
        for table in case.needing("flow"):
            noun = table.observation.noun
            context.refuse(table.place, f"{noun} need flow, and without [time] none is solved. Add [time].")
    if purpose == "invert" and context.sound(case, *KINDS):
        _check_fitted(case, context)
    if purpose in ("invert", "check"):
        _check_estimate(case, context)
    return case


def _check_fitted(case: Case, context: Context) -> None:
    """Data without values are only predicted, which the user is told, since a column may have been misnamed."""
    tables = list(case.data.values())
    if not tables:
        context.refuse(case.place, f"there are no data to invert. Add {headings('conductivity', 'salinity', 'flow')}.")
    if not tables or not all(context.sound(table, *table.files) for table in tables):
        return
    empty = [table for table in tables if not table.measured]
    fitted = any(table.measured and not table.holdout for table in tables)
    for table in empty:
        values, hint = table.why_unmeasured()
        lack, place = f"{table.file.name} holds no {values}", table.at("file")
        if table.holdout or not fitted:
            use = "hold out" if table.holdout else "invert"
            context.refuse(place, f"{lack} to {use}. Add a column '{table.column}'.{hint}")
        else:
            context.notice(place, f"{lack}, so it is only predicted. To fit it, add '{table.column}'.{hint}")
    if not fitted and not empty:
        context.refuse(tables[0].at("holdout"), "every data set is held out, which leaves nothing to invert.")


def _electrical(case: Case, context: Context) -> Electrical:
    electrical = case.electrical
    if electrical.water_level is not None and not electrical.gives("water_conductivity"):
        electrical = replace(electrical, water_conductivity=case.fluid.sea_conductivity)
    if not context.sound(electrical, *keys(Electrical)):
        return electrical
    if electrical.padding and electrical.boundary == "open":
        context.notice(electrical.at("padding"), 'open ground pads itself, so this holds only with "insulating".')
        electrical = replace(electrical, padding=())
    if case.needing("conductivity"):
        from_boundary = electrical.water_level is None and any(each.type == "water" for each in case.boundaries)
        with context.collect(electrical.place):
            (replace(electrical, water_conductivity=None) if from_boundary else electrical).ground()
    return electrical


def _outside(case: Case, points: np.ndarray, places: Sequence[str]) -> list[str]:
    return [
        f"{places[row]}: the point ({', '.join(f'{x:.10g}' for x in points[row])}) is outside the mesh, "
        f"which has {extent(case, 'xyz')}."
        for row in np.flatnonzero(outside(case, points))[:_PROBLEMS_LISTED]
    ]


def _check_archie(case: Case, purpose: Purpose, context: Context) -> None:
    fluid, layers = case.fluid, [layer for layer in case.layers if context.lacks(layer, "bulk_conductivity")]
    heading = case.needing("conductivity")[0].heading()
    fix = f"Archie's law needs it to predict {heading}, unless the layer has a bulk_conductivity."
    missing = [layer.at(name) for layer in layers for name in ("porosity", "cementation") if context.lacks(layer, name)]
    if layers and context.sound(case, "fluid") and context.lacks(fluid, "temperature"):
        names = [name for name in ("fresh_conductivity", "sea_conductivity") if context.lacks(fluid, name)]
        missing += [fluid.at(name) if fluid.place else f"{case.place}, [fluid], {name}" for name in names]
    optional = purpose in ("invert", "check") and not case.time
    for place in missing:
        if not optional:
            context.refuse(place, f"this key is missing. {fix}")
        elif purpose == "check":
            context.notice(place, "without this key, the case serves only for invert --method ert.")
    if fluid.fresh_conductivity and fluid.sea_conductivity and fluid.sea_conductivity < fluid.fresh_conductivity:
        context.refuse(
            fluid.at("sea_conductivity"),
            f"{fluid.sea_conductivity:g} S/m is less than fresh_conductivity, {fluid.fresh_conductivity:g} S/m. "
            "These are conductivities, not resistivities.",
        )


def _check_estimate(case: Case, context: Context) -> None:
    estimate, place = case.inversion.estimate, case.inversion.at("estimate")
    if estimate == "auto":
        return
    if not estimate:
        context.refuse(place, 'the list is empty. Name what to estimate, such as ["initial"].')
    if not context.sound(case, "time", "boundary", "well", *KINDS):
        return
    for name, unknown in UNKNOWNS.items():
        what, present = unknown.needs(case) if name in estimate else ("", True)
        if not present:
            context.refuse(place, f"'{name}' cannot be estimated in this case: that needs {what}.")
    if len(set(estimate)) < len(estimate):
        context.refuse(place, "a parameter is named twice. Name each once.")
