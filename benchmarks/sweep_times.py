"""`sweep_times.py CASE [KEY=VALUE ...]` times a forward run and the two sweeps within one process, and prints JSON.

The map is from the initial salinity to the last. Each time is a pair: seconds on the clock, and seconds of CPU.
"""

import json
import sys
import time
from collections.abc import Callable

import numpy as np

from fe_swi.case import load_case
from fe_swi.case.site import Site
from fe_swi.groundwater.sweeps import Trajectory


def _timed[T](work: Callable[[], T]) -> tuple[T, list[float]]:
    clock, cpu = time.perf_counter(), time.thread_time()
    return work(), [time.perf_counter() - clock, time.thread_time() - cpu]


def main(case: str, settings: list[str]) -> None:
    site = Site(load_case(case, settings))
    model, initial = site.groundwater, site.initial
    assert model is not None and initial is not None
    change, weight = np.random.default_rng(0).normal(size=(2, len(initial)))

    def run() -> Trajectory:
        return Trajectory(model, initial, {}, [("salinity", model.times[-1])])

    run()  # factorises, and loads the kernels
    trajectory, forward = _timed(run)
    _, first = _timed(lambda: trajectory.tangent({"initial": change}))
    (response,), tangent = _timed(lambda: trajectory.tangent({"initial": change}))
    trajectory.adjoint([weight])
    gradient, adjoint = _timed(lambda: trajectory.adjoint([weight]))
    times = {
        "forward run": forward,
        "tangent": tangent,
        "adjoint": adjoint,
        "linearise": list(np.subtract(first, tangent)),
    }
    print(json.dumps(times | {"dot": abs(gradient["initial"] @ change / (weight @ response) - 1)}))


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2:])
