"""`[wells]`: its table completes each `[[well]]`, and adds the wells that only a table says are pumped."""

from dataclasses import replace
from typing import Any

import numpy as np

from fe_swi.case.schema import Case, Well
from fe_swi.formats.series import Series
from fe_swi.formats.tables import Table
from fe_swi.formats.text import quoted
from fe_swi.formats.wells import Wells, read_wells
from fe_swi.keys.parts import Context
from fe_swi.keys.pumping import RATE, pumping_by_well

#: For each well that is pumped: its series, and where that was written.
type _Rates = dict[str, tuple[Series, str]]


def settle_wells(case: Case, context: Context) -> Case:
    """Also leaves all the wells that have a name in the context, for the tables of data."""
    keys, wells = case.well_table, Wells()
    rates: _Rates = {}
    if keys and keys.file and context.sound(keys, "file"):
        with context.collect(keys.at("file")):
            table = context.files.table(keys.file)
            wells = read_wells(table, context.section)
            rates = _lasting_rates(table, wells)
    if keys and not wells.place:  # it was refused, and so is whatever names a well
        context.wells = None
        return replace(case, wells=tuple(_given_up(well, context) for well in case.wells))
    written = [_completed(well, wells, context) for well in case.wells]
    for well in written:
        if well.name and well.name not in wells.index and well.position and well.screen:
            wells = wells.plus(well.name, well.position, well.screen, well.place)
    if keys and keys.pumping:
        with context.collect(keys.at("pumping")):
            rates |= {name: (series, place) for name, series, place in pumping_by_well(keys.pumping, wells, context)}
    named = {well.name for well in case.wells}
    for name in (name for name in rates if name not in named):
        written.append(_completed(Well(name=name, place=wells.places[wells.index[name]]), wells, context))
    context.wells, keys = wells, keys and replace(keys, data=wells)
    return replace(case, wells=tuple(_pumped(well, rates) for well in written), well_table=keys)


def _lasting_rates(table: Table, wells: Wells) -> _Rates:
    if not table.has("pumping"):
        return {}
    rates = table.numbers("pumping", RATE.unit, allow_empty=True)
    table.refuse(RATE.outside(np.nan_to_num(rates)), "pumping", RATE.rule())
    rows = zip(wells.names, rates, wells.places, strict=True)
    return {name: (Series.constant(rate), place) for name, rate, place in rows if not np.isnan(rate)}


def _completed(well: Well, wells: Wells, context: Context) -> Well:
    """With the place and the screen that it lacks."""
    lacking, i = [key for key in ("position", "screen") if context.lacks(well, key)], wells.index.get(well.name)
    if i is None and well.name and wells.place and (lacking or wells.misspelt(well.name)):
        context.refuse(well.at("name"), wells.why_unknown(well.name))
    elif i is None:
        for key in lacking:
            context.refuse(well.at(key), "this key is missing. Give it, or the name of a well in [wells] file.")
    elif "screen" in lacking and not wells.screens[i, 0] < wells.screens[i, 1]:
        cause = f"{quoted(well.name)} has no screen of any length in {wells.places[i]}"
        context.refuse(well.at("screen"), f"{cause}. Give its top and bottom there.")
    else:
        listed: Any = {"position": tuple(wells.plan[i].tolist()), "screen": tuple(wells.screens[i].tolist())}
        places = {key: f"{wells.places[i]}, the {key} of {quoted(well.name)}" for key in lacking}
        well = replace(well, places={**well.places, **places}, **{key: listed[key] for key in lacking})
    return _given_up(well, context)


def _given_up(well: Well, context: Context) -> Well:
    """Marks what it still lacks as faulty. The cause has been reported."""
    for key in ("position", "screen"):
        if context.lacks(well, key):
            context.refuse(well.at(key))
    return well


def _pumped(well: Well, rates: _Rates) -> Well:
    if well.gives("pumping") or well.name not in rates:
        return well
    series, place = rates[well.name]
    return replace(well, pumping=series, places={**well.places, "pumping": f"{place}, the rate of {quoted(well.name)}"})
