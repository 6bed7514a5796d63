"""The single numbers that an inversion estimated, in the user's names and units."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fe_swi.case.site import Site
from fe_swi.commands.recording import Recorder
from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import largest, total
from fe_swi.geophysics.petrophysics import ARCHIE, ARCHIE_BY_LAYER
from fe_swi.inversion.estimate import Estimate
from fe_swi.unknowns.findings import UNCONSTRAINED

log = logging.getLogger("fe_swi")


class _Numbers(NamedTuple):
    """One parameter, for each layer, boundary or well. A value of zero marks one that has no effect."""

    title: str
    labels: Sequence[str]
    values: Array
    unit: str


def record_parameters(recorder: Recorder, found: Estimate) -> None:
    """Lists them in the summary, with the `log_factors` that a forecast needs."""
    site = recorder.site
    for name, (logs, prior, posterior) in found.numbers.items():
        if name == "layer_permeability":
            numbers = _record_permeability(recorder, np.exp(found.parameters.get("permeability", 0.0)))
        elif name in ("inflow", "pumping", *ARCHIE):
            numbers = _scaled(site, name, np.exp(logs))
            recorder.summary.setdefault("log_factors", {})[name] = {"names": numbers.labels, "values": logs}
        else:
            title = name.removeprefix("layer_")
            numbers = _Numbers(title, site.domain.layers if title != name else [""], np.exp(logs), "factor")
        for label, value, before, after in zip(numbers.labels, numbers.values, prior, posterior, strict=True):
            if not (before and value):
                continue
            title = f"{numbers.title} of {label}" if label else numbers.title
            deviation = {"deviation": value * after} if found.uncertainty else {}
            recorder.summary.setdefault("parameters", {})[title] = {"value": value, "unit": numbers.unit, **deviation}
            if after > UNCONSTRAINED * before and site.options.estimate != "auto":
                log.warning(f"the data cannot constrain the {title}: its estimate is mostly the prior's")


def _record_permeability(recorder: Recorder, factor: Array) -> _Numbers:
    """Each layer is summed up by its geometric mean along x."""
    site, title = recorder.site, "hydraulic_conductivity"
    conductivity = site.hydraulic_conductivity * factor
    means = np.exp(_layer_means(site, np.log(conductivity[0])))
    recorder.summary[title] = dict(zip(site.domain.layers, means, strict=True))
    return _Numbers(title, site.domain.layers, means, "m/s")


def _scaled(site: Site, name: str, factors: Array) -> _Numbers:
    """Rates may change in time, so theirs stay factors. Archie's parameters get their values."""
    case = site.case
    if name == "inflow":
        flows = [each.flux is not None and np.any(each.flux.values) for each in case.boundaries]
        return _Numbers(name, [each.name for each in case.boundaries], factors * flows, "factor")
    if name == "pumping":
        pumps = [np.any(each.pumping.values) for each in case.wells]
        return _Numbers(name, [each.name for each in case.wells], factors * pumps, "factor")
    given, unit = getattr(site.rock, name), "S/m" if name.endswith("conductivity") else "1"
    if name not in ARCHIE_BY_LAYER:
        return _Numbers(name, [""], factors * largest(site.comm, np.array(given)), unit)
    if name != "surface_conductivity":
        given = given * site.by_layer(lambda layer: layer.bulk_conductivity is None)
    return _Numbers(name, site.domain.layers, factors * _layer_means(site, given), unit)


def _layer_means(site: Site, values: Array) -> Array:
    domain = site.domain
    layer, volumes = domain.cell_layer[: domain.owned], domain.grid.volumes
    sums, sizes = (total(site.comm, np.bincount(layer, volumes * x, len(domain.layers))) for x in (values, 1.0))
    return sums / np.maximum(sizes, 1e-300)
