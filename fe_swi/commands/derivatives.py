"""Taylor and dot tests of a case's own operators."""

import logging
from collections.abc import Callable, Iterator

import numpy as np

from fe_swi.case.site import Site
from fe_swi.errors import InputError
from fe_swi.fem.checks import dot_test, taylor_test
from fe_swi.fem.operators import Array
from fe_swi.fem.variation import Tracked, Variation, jacobian, stacked
from fe_swi.groundwater import steady
from fe_swi.inversion.coupled import CoupledModel, readings
from fe_swi.inversion.options import Options
from fe_swi.observations.data import Ert
from fe_swi.unknowns.initial import BLUR
from fe_swi.unknowns.priors import white_noise
from fe_swi.unknowns.unknown import Setting
from fe_swi.unknowns.whitened import UNKNOWNS, Unknowns, impossible

log = logging.getLogger("fe_swi")

LEAST_ORDER, WORST_DOT = 1.9, 1e-10

#: A name, a map, the point and the direction to test it at, and whether its values are the same on all ranks.
type _Test = tuple[str, Callable[[Tracked], Tracked], Array, Array, bool]


def derivative_tests(site: Site) -> dict[str, dict[str, float]]:
    results = {}
    if site.groundwater:
        site.groundwater.steady_aim = steady.EXACT
    for name, function, point, direction, replicated in _tests(site):
        source = Tracked(point, Variation())
        operator, comm = jacobian(source, function(source)), site.comm
        step = 0.2 if site.groundwater and site.groundwater.steady and name != "ert" else 1e-3

        def values(x: Array, function: Callable[[Tracked], Tracked] = function) -> Array:
            return function(Tracked(x)).value

        results[name] = {
            "order": taylor_test(values, point, direction, operator.apply(direction), comm, step),
            "dot": dot_test(operator, direction, comm, replicated),
        }
        log.info(f"{name}: order {results[name]['order']:.3f}, dot test {results[name]['dot']:.1e}")
    if not results:
        raise InputError(f"{site.case.path}: there is nothing to differentiate; add [time] or [[ert]]")
    return results


def _tests(site: Site) -> Iterator[_Test]:
    """The tests are made at a rough state near the case's: a uniform or symmetric one lies on the limiters' kinks."""
    domain, groundwater = site.domain, site.groundwater
    noise = white_noise(domain, 0, 4)
    initial = np.zeros(domain.owned) if site.initial is None else site.initial
    salinity = 0.1 + 0.8 * initial + 0.02 * np.tanh(noise[0])
    surveys = [each for each in site.data if isinstance(each, Ert)]

    if surveys:
        point = np.log(site.rock.conductivity(salinity)) if site.rock else 0.1 * noise[0]
        yield "ert", lambda s: readings(surveys[0].model, s), point, 10 * noise[1], True
    if groundwater is None and not (site.rock and site.case.initial and site.data):
        return
    model = site.model
    if groundwater:
        bare = CoupledModel(groundwater)
        if not groundwater.steady:
            yield (
                "transport by initial salinity",
                lambda x: bare.run({"initial": x}).final,
                salinity,
                0.1 * noise[1],
                False,
            )

        def by_permeability(x: Tracked) -> Tracked:
            return bare.run({"initial": Tracked(salinity), "permeability": x}).final

        yield "transport by permeability", by_permeability, 0.05 * noise[2], noise[3], False
    if model.data:
        wanted = [name for name in UNKNOWNS if name != "permeability"]  # that field has been tested above
        rock = site.rock if surveys else None
        options = Options(estimate=tuple(x for x in wanted if not impossible(groundwater, rock, [x])))
        unknowns = Unknowns(Setting(domain, groundwater, rock, options, salinity, BLUR))

        def chain(z: Tracked) -> Tracked:
            parameters = unknowns.parameters(z)
            return stacked(model.values(parameters, model.run(parameters)))

        noise = white_noise(domain, 0, max(len(noise), unknowns.rows))
        yield "data by all parameters", chain, 0.05 * noise[: unknowns.rows], noise[-unknowns.rows :], True
