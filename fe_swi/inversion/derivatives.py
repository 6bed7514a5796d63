"""Taylor and dot tests of a model's own operators."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack

import numpy as np
from mpi4py import MPI

from fe_swi.errors import InputError, log
from fe_swi.fem.checks import dot_test, taylor_test
from fe_swi.fem.operators import Array
from fe_swi.fem.variation import Tracked, Variation, jacobian, stacked
from fe_swi.groundwater import steady
from fe_swi.inversion.coupled import CoupledModel
from fe_swi.inversion.options import Options
from fe_swi.mesh.domain import Domain
from fe_swi.observations.observation import Measurement
from fe_swi.unknowns.initial import BLUR
from fe_swi.unknowns.priors import white_noise
from fe_swi.unknowns.unknown import Setting
from fe_swi.unknowns.whitened import UNKNOWNS, Unknowns, impossible

LEAST_ORDER, WORST_DOT = 1.9, 1e-10

type Results = dict[str, dict[str, float]]
#: A name, a map, the point and the direction to test it at, and whether its values are the same on all ranks.
type _Test = tuple[str, Callable[[Tracked], Tracked], Array, Array, bool]


def model_tests(model: CoupledModel, initial: Array) -> Results:
    """The tests are made at a rough state near this one: a uniform or symmetric one lies on the limiters' kinks."""
    domain, groundwater = model.domain, model.groundwater
    if not (groundwater or model.data):
        raise InputError("there is nothing to differentiate: the model has neither flow nor data")
    noise, results = white_noise(domain, 0, 4), {}
    salinity = 0.1 + 0.8 * initial + 0.02 * np.tanh(noise[0])
    if model.surveys:
        results = survey_tests(domain, model.surveys, model.log_conductivity({}, Tracked(salinity)).value)
    with ExitStack() as stack:
        if groundwater:
            stack.callback(setattr, groundwater, "steady_aim", groundwater.steady_aim)
            groundwater.steady_aim = steady.EXACT
        step = 0.2 if groundwater and groundwater.steady else 1e-3
        for test in _chain_tests(model, salinity, noise):
            results |= _run(test, step, domain.mesh.comm)
    return results


def survey_tests(domain: Domain, surveys: Sequence[Measurement], log_conductivity: Array | None = None) -> Results:
    """Of the first survey of each kind, by the log conductivity: at this one, or else at a rough one."""
    noise = white_noise(domain, 0, 4)
    results: Results = {}
    point = 0.1 * noise[0] if log_conductivity is None else log_conductivity
    for survey in surveys:
        if survey.data.kind not in results:
            results |= _run((survey.data.kind, survey.predict, point, 10 * noise[1], True), 1e-3, domain.mesh.comm)
    return results


def _run(test: _Test, step: float, comm: MPI.Comm) -> Results:
    name, function, point, direction, replicated = test
    source = Tracked(point, Variation())
    operator = jacobian(source, function(source))
    order = taylor_test(lambda x: function(Tracked(x)).value, point, direction, operator.apply(direction), comm, step)
    dot = dot_test(operator, direction, comm, replicated)
    log.info(f"{name}: order {order:.3f}, dot test {dot:.1e}")
    return {name: {"order": order, "dot": dot}}


def _chain_tests(model: CoupledModel, salinity: Array, noise: Array) -> Iterator[_Test]:
    groundwater = model.groundwater
    if groundwater:
        bare = CoupledModel(groundwater)

        def by_salinity(x: Tracked) -> Tracked:
            return bare.run({"initial": x}).final

        def by_permeability(x: Tracked) -> Tracked:
            return bare.run({"initial": Tracked(salinity), "permeability": x}).final

        if not groundwater.steady:
            yield "transport by initial salinity", by_salinity, salinity, 0.1 * noise[1], False
        yield "transport by permeability", by_permeability, 0.05 * noise[2], noise[3], False
    if model.data:
        wanted = [name for name in UNKNOWNS if name != "permeability"]  # that field has been tested above
        rock = model.rock if model.surveys else None
        options = Options(estimate=tuple(x for x in wanted if not impossible(groundwater, rock, [x])))
        unknowns = Unknowns(Setting(model.domain, groundwater, rock, options, salinity, BLUR))

        def chain(z: Tracked) -> Tracked:
            parameters = unknowns.parameters(z)
            return stacked(model.values(parameters, model.run(parameters)))

        noise = white_noise(model.domain, 0, max(len(noise), unknowns.rows))
        yield "data by all parameters", chain, 0.05 * noise[: unknowns.rows], noise[-unknowns.rows :], True
