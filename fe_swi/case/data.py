"""The data of a case: reads them, and checks what predicting and inverting them needs."""

from dataclasses import fields, replace
from functools import partial

import numpy as np

from fe_swi.case.geometry import extent, outside
from fe_swi.case.schema import Case, Electrical, Ert, Heads, Purpose, Samples
from fe_swi.errors import InputError
from fe_swi.formats.ert.readings import reciprocal_error_model
from fe_swi.formats.units import DAY
from fe_swi.formats.well_data import PointData, WaterChemistry, read_heads, read_samples
from fe_swi.keys.parts import Context, keys
from fe_swi.unknowns.whitened import UNKNOWNS

_ERROR_KEYS = ("relative_error", "absolute_error", "voltage_error")
_PROBLEMS_LISTED = 10
_STEADY = "a steady run has only its last state, so these data are compared with that, whatever their time."


def settle_data(case: Case, purpose: Purpose, context: Context) -> Case:
    """Reads the surveys, samples and heads, and checks them against the rest of the case."""
    case = replace(
        case,
        electrical=_electrical(case, context),
        ert=tuple(_survey(ert, case, purpose, context) for ert in case.ert),
        samples=case.samples and _observations(case.samples, case, purpose, context),
        heads=case.heads and _observations(case.heads, case, purpose, context),
    )
    if case.ert:
        _check_archie(case, purpose, context)
    if case.heads and case.mesh and context.lacks(case, "time"):
        context.refuse(case.heads.place, "heads need flow, and without [time] none is solved. Add [time].")
    if purpose == "invert" and context.sound(case, "ert", "samples", "heads"):
        _check_fitted(case, context)
    if purpose in ("invert", "check"):
        _check_estimate(case, context)
    return case


def _check_fitted(case: Case, context: Context) -> None:
    """Data without values are only predicted, which the user is told, since a column may have been misnamed."""
    parts = [part for part in (*case.ert, case.samples, case.heads) if part]
    if not parts:
        context.refuse(case.place, "there are no data to invert. Add [[ert]], [samples] or [heads].")
    if not parts or not all(context.sound(part, "file", "electrodes") for part in parts):
        return
    empty = [part for part in parts if not part.measured]
    fitted = any(part.measured and not part.holdout for part in parts)
    for part in empty:
        column = {Ert: "resistance", Samples: "salinity", Heads: "head"}[type(part)]
        lack = f"{part.file.name} holds no {'measurements' if isinstance(part, Ert) else 'values'}"
        has = "" if isinstance(part, Ert) else f" The columns are: {', '.join(part.data.headings)}."
        if part.holdout or not fitted:
            use = "hold out" if part.holdout else "invert"
            context.refuse(part.at("file"), f"{lack} to {use}. Add a column '{column}'.{has}")
        else:
            context.notice(part.at("file"), f"{lack}, so it is only predicted. To fit it, add '{column}'.{has}")
    if not fitted and not empty:
        context.refuse(parts[0].at("holdout"), "every data set is held out, which leaves nothing to invert.")


def _electrical(case: Case, context: Context) -> Electrical:
    electrical = case.electrical
    if electrical.water_level is not None and not electrical.gives("water_conductivity"):
        electrical = replace(electrical, water_conductivity=case.fluid.sea_conductivity)
    if not context.sound(electrical, *keys(Electrical)):
        return electrical
    if electrical.padding and electrical.boundary == "open":
        context.notice(electrical.at("padding"), 'open ground pads itself, so this holds only with "insulating".')
        electrical = replace(electrical, padding=())
    if case.ert:
        from_boundary = electrical.water_level is None and any(each.type == "water" for each in case.boundaries)
        with context.collect(electrical.place):
            (replace(electrical, water_conductivity=None) if from_boundary else electrical).ground()
    return electrical


def _survey(ert: Ert, case: Case, purpose: Purpose, context: Context) -> Ert:
    if ert.gives("salinity") and ert.gives("time"):
        context.refuse(ert.at("salinity"), "give either this, for a survey from outside the run, or time; not both.")
    elif ert.time is not None and case.time:
        if case.time.duration and _late(ert.time, case.time.duration):
            context.refuse(ert.at("time"), _after_the_end(ert.time, case.time.duration))
        elif case.time.steady:
            context.notice(ert.at("time"), _STEADY)
            ert = replace(ert, time=None)
    if ert.reciprocal_errors and (stated := list(filter(ert.gives, _ERROR_KEYS))):
        context.refuse(ert.at("reciprocal_errors"), f"give either this or {stated[0]}, not both.")
    if context.sound(ert, "file", "electrodes"):
        with context.collect(ert.at("file")):
            ert = replace(ert, readings=context.files.readings(ert.file, ert.electrodes))
            ert.readings.validate()
            if purpose == "invert" and ert.measured:
                ert.readings.measured()
    if context.sound(ert, "file", "electrodes", "reciprocal_errors", *_ERROR_KEYS):
        with context.collect(ert.place):
            ert = _with_errors(ert, purpose)
    return ert


def _needs_errors(measured: bool, purpose: Purpose) -> bool:
    return purpose == "noise" or (purpose == "invert" and measured)


def _with_errors(ert: Ert, purpose: Purpose) -> Ert:
    if ert.reciprocal_errors:
        relative, absolute = reciprocal_error_model(ert.readings)
        ert = replace(ert, relative_error=relative, absolute_error=absolute)
    needed = _needs_errors(ert.measured, purpose) or (purpose == "check" and any(map(ert.gives, _ERROR_KEYS)))
    resistances = ert.readings.resistances()
    try:
        # Without values, ones show whether the predicted readings will have errors.
        errors = ert.errors_of(np.ones(len(ert.readings)) if resistances is None else resistances)
    except InputError:
        if needed:
            raise
        return ert
    return ert if resistances is None else replace(ert, errors=errors)


def _observations[T: (Samples, Heads)](part: T, case: Case, purpose: Purpose, context: Context) -> T:
    if not context.sound(part, "file"):
        return part
    chemistry = WaterChemistry(**{each.name: getattr(case.fluid, each.name) for each in fields(WaterChemistry)})
    read = partial(read_samples, fluid=chemistry) if isinstance(part, Samples) else read_heads
    with context.collect(part.at("file")):
        data = read(context.files.table(part.file), error=part.error, start=context.calendar, section=context.section)
        if _needs_errors(data.values is not None, purpose) and data.errors is None and context.sound(part, "error"):
            context.refuse(part.at("error"), f"give an error here, or a column 'error' in {part.file.name}.")
        if case.time and case.time.steady and not np.isnan(data.times).all():
            context.notice(part.at("file"), _STEADY)
            data = replace(data, times=np.full(len(data), np.nan))
        _check_points(data, case)
        return replace(part, data=data)
    return part


def _check_points(data: PointData, case: Case) -> None:
    end = case.time.duration if case.time and case.time.duration else np.inf
    problems = [
        f"{data.places[row]}: the point ({', '.join(f'{x:.10g}' for x in data.points[row])}) is outside the mesh, "
        f"which has {extent(case, 'xyz')}."
        for row in np.flatnonzero(outside(case, data.points))[:_PROBLEMS_LISTED]
    ]
    problems += [
        f"{data.places[row]}: {_after_the_end(data.times[row], end)}"
        for row in np.flatnonzero(_late(data.times, end))[:_PROBLEMS_LISTED]
    ]
    if problems:
        raise InputError(*problems)


def _late(times: float | np.ndarray, end: float) -> np.ndarray:
    return np.greater(times, end * (1 + 1e-9))


def _after_the_end(time: float, end: float) -> str:
    return f"{time / DAY:.10g} day is after the end of the run, {end / DAY:.10g} day. Lengthen [time] duration."


def _check_archie(case: Case, purpose: Purpose, context: Context) -> None:
    fluid, layers = case.fluid, [layer for layer in case.layers if context.lacks(layer, "bulk_conductivity")]
    fix = "Archie's law needs it to predict [[ert]], unless the layer has a bulk_conductivity."
    missing = [layer.at(name) for layer in layers for name in ("porosity", "cementation") if context.lacks(layer, name)]
    if layers and context.sound(case, "fluid"):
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
    if not context.sound(case, "time", "boundary", "well", "ert"):
        return
    for name, unknown in UNKNOWNS.items():
        what, present = unknown.needs(case) if name in estimate else ("", True)
        if not present:
            context.refuse(place, f"'{name}' cannot be estimated in this case: that needs {what}.")
    if len(set(estimate)) < len(estimate):
        context.refuse(place, "a parameter is named twice. Name each once.")
