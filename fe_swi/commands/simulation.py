"""A forward run of a case."""

from collections.abc import Mapping

import numpy as np

from fe_swi.case.site import Site
from fe_swi.commands.recording import Recorder
from fe_swi.fem.operators import Array
from fe_swi.fem.variation import Tracked
from fe_swi.inversion.repeats import Shifts
from fe_swi.results.output import OutputFolder


def simulate(site: Site, claim: OutputFolder, noise: int | None = None) -> Recorder:
    recorder = Recorder(site, claim, "simulate")
    initial = site.initial
    predict(recorder, {"initial": np.zeros(site.domain.owned) if initial is None else initial}, noise)
    return recorder


def predict(
    recorder: Recorder, parameters: Mapping[str, Array], noise: int | None = None, shifts: Shifts | None = None
) -> Array:
    """Record the run and its data, and return the last salinity.

    `noise` seeds Gaussian errors in the tables, of the sizes that the case states. `shifts` are errors that repeat.
    """
    site, prediction = recorder.site, recorder.run(parameters)
    predicted = [x.value for x in site.model.values({name: Tracked(x) for name, x in parameters.items()}, prediction)]
    predicted = site.model.as_read(predicted, shifts)
    recorder.tables(predicted, None if noise is None else _noisy(site, predicted, noise))
    return prediction.final.value


def _noisy(site: Site, predicted: list[Array], seed: int) -> list[Array]:
    random, pairs = np.random.default_rng(seed), zip(site.case.data.values(), predicted, strict=True)
    return [random.normal(values, table.errors_of(values)) for table, values in pairs]
