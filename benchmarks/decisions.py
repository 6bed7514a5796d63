"""Whether a plan fails as often as its risk says, whether a sample is worth what was predicted, and what both cost.

python -m benchmarks.decisions [truths] [cost] [--truths N]
"""

import argparse
import logging
import tempfile
import time
from collections import deque
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from scipy.special import softmax

import fe_swi
import fe_swi.commands
from fe_swi.case import load_case
from fe_swi.case.site import Site
from fe_swi.decisions.limits import Limit, Limits, Run
from fe_swi.decisions.ray import reach
from fe_swi.demos.support import point_table, points, print_table
from fe_swi.fem.variation import Tracked
from fe_swi.formats.series import Series
from fe_swi.formats.tables import write_table
from fe_swi.formats.units import DAY
from fe_swi.inversion import uncertainty
from fe_swi.unknowns.initial import BLUR
from fe_swi.unknowns.priors import white_noise
from fe_swi.unknowns.unknown import Setting
from fe_swi.unknowns.whitened import Unknowns

THRESHOLD, ERROR, HEAD_ERROR, MOST = 0.05, 0.02, 0.01, 2 / DAY
#: The pumping whose forecast a new well is to improve.
DEMAND = 1.2 / DAY
RISKS = (0.1, 0.2, 0.3, 0.5)
#: How many truths the pool has for each that is inverted, and in how many of them each plan is run.
_POOL, _ALIKE = 300, 50
_SITE = """
[mesh]
{mesh}
[[layer]]
name = "sand"
top = 0
bottom = -16
hydraulic_conductivity = ["10 m/day", "10 m/day", "1 m/day"]
porosity = 0.3
[[boundary]]
side = "west"
type = "water"
level = 0
salinity = 1
[[boundary]]
side = "east"
type = "inflow"
flux = "0.04 m/day"
[forecast]
threshold = {threshold}
"""
_WINDOW = f"""
[time]
duration = "90 day"
step = "90 day"
[initial]
file = "guess.csv"
[samples]
file = "samples.csv"
error = {ERROR}
[heads]
file = "heads.csv"
error = {HEAD_ERROR}
[inversion]
estimate = ["initial", "permeability", "inflow"]
deviation = 1.3
permeability_deviation = 0.02
cell_permeability_deviation = 0.03
inflow_deviation = 0.02
rank = 20
"""


def timed[T](function: Callable[..., T], *arguments: Any, **options: Any) -> tuple[T, float]:
    """With its seconds of CPU."""
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


class Study:
    """A folder with a site, whose steady wedge is the first guess, and from whose prior the truths are drawn."""

    def __init__(self, folder: Path, mesh: str, sampled: np.ndarray, gauged: np.ndarray) -> None:
        self.folder, self._places = folder, {"samples": sampled, "heads": gauged}
        (folder / "site.toml").write_text(_SITE.format(mesh=mesh, threshold=THRESHOLD))
        self.natural = fe_swi.simulate(
            self.case("steady", "[time]\nsteady = true\n[initial]\nsalinity = 0"), folder / "n"
        )
        write_table(
            folder / "guess.csv", point_table(self.natural.store.centres) | {"salinity": self.natural.field("salinity")}
        )
        for name, places in self._places.items():
            write_table(folder / f"{name}.csv", point_table(places))
        self.window = self.case("window", _WINDOW)
        self.site = site = Site(load_case(self.window, purpose="simulate"))
        assert site.initial is not None
        self._unknowns = Unknowns(Setting(site.domain, site.groundwater, None, site.options, site.initial, BLUR))

    def case(self, name: str, text: str, extends: str = "site.toml") -> Path:
        (file := self.folder / f"{name}.toml").write_text(f'extends = "{extends}"\n{text}')
        return file

    def draw(self, random: np.random.Generator) -> tuple[dict[str, np.ndarray], np.ndarray, np.ndarray]:
        """A truth's ground with the state that it ends in, and its samples and heads without noise."""
        z = random.standard_normal((self._unknowns.rows, self.site.domain.owned))
        parameters, model = self._unknowns.parameters(Tracked(z)), self.site.model
        run = model.run(parameters)
        samples, heads = (x.value for x in model.values(parameters, run))
        return {name: x.value for name, x in parameters.items()} | {"initial": run.final.value}, samples, heads

    def truth(self, random: np.random.Generator) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """Draws one, and writes its noisy data. Returns it with those samples and heads."""
        true, samples, heads = self.draw(random)
        heads = random.normal(heads, HEAD_ERROR)
        write_table(self.folder / "heads.csv", point_table(self._places["heads"]) | {"head": heads})
        self.write_samples(self._places["samples"], samples := random.normal(samples, ERROR))
        return true, np.append(samples, heads)

    def write_samples(self, places: np.ndarray, values: np.ndarray) -> None:
        write_table(self.folder / "samples.csv", point_table(places) | {"salinity": values})

    def invert(self, name: str, uncertainty: bool = False, **options: Any) -> tuple[fe_swi.Result, float]:
        settings = {"inversion.uncertainty": uncertainty}
        return timed(
            fe_swi.invert, self.window, self.folder / name, method="joint", settings=settings, overwrite=True, **options
        )


class Pool:
    """Many more truths, each with what the candidates would read and with its forecast.

    Weighted by how well they fit some data, they are the exact posterior, which owes nothing to an inversion.
    """

    def __init__(self, study: Study, outcome: Callable[[dict], tuple[np.ndarray, np.ndarray]], count: int) -> None:
        random = np.random.default_rng([1, 1])
        self._truths, *read = zip(*(study.draw(random) for _ in range(count)), strict=True)
        samples, heads, offered, self._forecasts = map(
            np.array, (*read, *zip(*map(outcome, self._truths), strict=True))
        )
        self._data, self._offered = np.hstack([samples, heads]), random.normal(offered, ERROR)
        self._errors = np.repeat([ERROR, HEAD_ERROR], [samples.shape[1], heads.shape[1]])

    def _weights(self, data: np.ndarray) -> np.ndarray:
        misfits = np.sum(((self._data - data) / self._errors) ** 2, axis=1)
        return softmax(-misfits / 2)

    def alike(self, data: np.ndarray, random: np.random.Generator) -> list[dict]:
        """Some truths, drawn by how well they fit the `data`."""
        return [self._truths[i] for i in random.choice(len(self._truths), _ALIKE, p=self._weights(data))]

    def errors(self, data: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """The forecast's mean squared error over the truths that fit the `data`, without the `chosen` samples and with.

        Each truth is forecast by a regression on all the others.
        """
        roots, found = np.sqrt(self._weights(data))[:, None], []
        for basis in (roots, np.linalg.qr(np.hstack([roots, roots * self._offered[:, chosen]]))[0]):
            left = roots * self._forecasts - basis @ (basis.T @ (roots * self._forecasts))
            found.append(np.sum((left / (1 - np.sum(basis**2, axis=1, keepdims=True))) ** 2))
        return np.array(found)


def _forecast(limits: Limits, true: dict[str, np.ndarray]) -> np.ndarray:
    return Run(limits, true, np.array([DEMAND])).values[0, limits.groundwater.reported]


def well(name: str, position: list[float], most: float) -> str:
    return f'[[well]]\nname = "{name}"\nposition = {position}\nscreen = [-14, -8]\npumping_range = [0, {most}]\n'


def truths(folder: Path, count: int) -> None:
    sampled, offered = points(15, 0, (-5, -9, -13)), points((33, 39, 45), 0, (-11, -13, -15))
    study = Study(folder, "size = [120]\ncell_size = [6, 2]", sampled, points((63, 117), 0, -3))
    plan = study.case("plan", '[time]\nduration = "270 day"\nstep = "90 day"\n' + well("supply", [75.0], MOST))
    write_table(folder / "new.csv", point_table(offered) | {"time": np.zeros(len(offered))})
    candidates = study.case("new", f'[samples]\nfile = "new.csv"\nerror = {ERROR}', "yield/optimised.toml")
    onward = Site(load_case(plan, purpose="forecast"), domain=study.site.domain).groundwater
    assert onward
    limits = Limits(onward, [Limit("supply", "salinity", THRESHOLD, (75, 0, -14), 0)], [0], [Series.constant(1)])
    cells = np.argsort(study.site.domain.original_index)[study.natural.store.locate(offered)]

    pool = Pool(study, lambda true: (true["initial"][cells], _forecast(limits, true)), count * _POOL)

    def one(seed: int) -> dict[str, Any]:
        true, data = study.truth(random := np.random.default_rng(seed))
        # An inversion's members always have the same seeds, whose luck would not average out over the truths.
        with mock.patch.object(
            uncertainty, "white_noise", lambda at, k, rows: white_noise(at, 100 * (seed + 1) + k, rows)
        ):
            estimate = study.invert("estimate", uncertainty=True)[0]
        chosen = fe_swi.optimise(estimate, plan, folder / "yield", overwrite=True).summary["plan"]
        safe = MOST * reach(lambda x: Run(limits, true, np.array([MOST * x])).margins, 1.0, 0.3, 0.01).scale
        actual = Run(limits, true, np.array([chosen["yield"]]))

        options: dict[str, Any] = {"overwrite": True, "settings": {"well.1.pumping": DEMAND}}
        before = fe_swi.design(estimate, candidates, folder / "worth", **options).summary
        best = 3 * int(np.argmax(list(before["worth"].values()))) + np.arange(3)
        sample, demanded = random.normal(true["initial"][cells[best]], ERROR), _forecast(limits, true)
        study.write_samples(np.vstack([sampled, offered[best]]), np.append(data[: len(sampled)], sample))
        updated = study.invert("updated", start=estimate)[0]
        after = fe_swi.forecast(updated, candidates, folder / "after", **options).summary
        misses = [x["wells"]["supply"]["salinity"] - demanded for x in (before, after)]
        band = np.subtract(*(before["wells"]["supply"][side] for side in ("upper", "lower")))
        found = {
            "planned": chosen["safe"],
            "failed": actual.margins.max() > 0,
            "chance": np.mean(
                [Run(limits, x, np.array([chosen["yield"]])).margins.max() > 0 for x in pool.alike(data, random)]
            ),
            "over": [np.interp(risk, chosen.get("risks", [0]), chosen.get("yields", [0])) > safe for risk in RISKS],
            "tested": chosen.get("verification", {}).get("chance", np.nan),
            "share": chosen["yield"] / safe if safe else np.nan,
            "worth": max(before["worth"].values()),
            "spread": np.sum(band**2),
            "alike": pool.errors(data, best),
            "errors": np.sum(np.square(misses), axis=1),
        }
        print(f"truth {seed}:", *(f"{name} {np.round(np.array(x, float), 5)}" for name, x in found.items()), flush=True)
        return found

    found = [each for each in map(one, range(count)) if each["planned"]]
    column = {name: np.array([each[name] for each in found]) for name in found[0]}

    def removed(errors: np.ndarray) -> str:
        draws = errors[np.random.default_rng(0).integers(len(errors), size=(2000, len(errors)))].sum(axis=1)
        low, high = np.quantile(1 - draws[:, 1] / draws[:, 0], (0.05, 0.95))
        before, after = errors.sum(axis=0)
        return f"{1 - after / before:.2f} ({low:.2f} to {high:.2f}), of {before:.3f}"

    print_table(
        ("Measure", "Value"),
        ("Truths with a safe rate", f"{len(found)} of {count}"),
        ("Plans at a risk of 10 % that failed in the truth", column["failed"].sum()),
        ("Share in which they fail, of all truths with such data", column["chance"].mean()),
        *(
            (f"Yields at a risk of {risk:.0%} above the true one", n)
            for risk, n in zip(RISKS, column["over"].sum(axis=0), strict=True)
        ),
        ("Mean chance in the testing members", np.nanmean(column["tested"])),
        ("Median rate over the truly safe one", np.nanmedian(column["share"])),
        ("Predicted worth of the best new well", np.average(column["worth"], weights=column["spread"])),
        ("Share of the squared error that it removes, over all truths with such data", removed(column["alike"])),
        ("The same in the drawn truths alone, by inverting again", removed(column["errors"])),
    )


def cost(folder: Path) -> None:
    sampled = points((25, 55), (50, 150, 250), (-7, -13))
    study = Study(folder, "size = [180, 300]\ncell_size = [12, 20, 2.7]", sampled, points((65, 170), (50, 250), -3))
    window, rows = '[time]\nduration = "1800 day"\nstep = "90 day"\n', []
    fields = {3: [(100, 50), (125, 230), (160, 130)], 20: list(product((90, 114, 138, 162), (30, 90, 150, 210, 270)))}
    for count, places in fields.items():
        plan = study.case("plan", window + "".join(well(str(i), list(x), 60 / DAY) for i, x in enumerate(places)))
        found, seconds = timed(fe_swi.optimise, study.natural, plan, folder / f"yield-{count}")
        site = Site(load_case(found.folder / "optimised.toml", purpose="forecast"))
        assert site.groundwater
        start = study.natural.on(site.domain, "salinity")
        forward = np.median([timed(deque, site.groundwater.run(start), 1)[1] for _ in range(4)][1:])
        made = found.summary["plan"]
        rows.append((f"{count} wells", seconds / forward, made["runs"], made["linearisations"], made["yield"] * DAY))
    print_table(("optimise", "CPU in forward runs", "Runs", "Linearised", "m³/day"), *rows)

    true, data = study.truth(np.random.default_rng(0))
    estimate, inverting = study.invert("estimate", uncertainty=True)
    offered = points(np.linspace(5, 175, 25), np.linspace(5, 295, 40), -13)
    write_table(folder / "new.csv", point_table(offered) | {"time": np.zeros(len(offered))})
    case = study.case(
        "new", f'[time]\nduration = "720 day"\n[samples]\nfile = "new.csv"\nerror = {ERROR}', "yield-3/optimised.toml"
    )
    designing = timed(fe_swi.design, estimate, case, folder / "worth")[1]
    new = offered[[210, 225]]
    cells = np.argsort(study.site.domain.original_index)[estimate.store.locate(new)]
    study.write_samples(np.vstack([sampled, new]), np.append(data[: len(sampled)], true["initial"][cells]))
    print_table(
        ("Run", "Seconds of CPU"),
        ("invert, with its members", inverting),
        (f"design, of {len(offered)} candidates", designing),
        ("invert with two more samples, anew and without members", study.invert("cold")[1]),
        ("The same, carrying on", study.invert("warm", start=estimate)[1]),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help="truths or cost; default: both")
    parser.add_argument("--truths", type=int, default=40, metavar="N")
    args = parser.parse_args()
    logging.getLogger("fe_swi").setLevel(logging.ERROR)
    benchmarks = {"truths": lambda folder: truths(folder, args.truths), "cost": cost}
    if unknown := [name for name in args.names if name not in benchmarks]:
        parser.error(f"no benchmark is named {unknown[0]!r}; there are truths and cost")
    for name in args.names or benchmarks:
        with (
            tempfile.TemporaryDirectory() as scratch,
            mock.patch.object(fe_swi.commands, "write_report", return_value=None),
        ):
            benchmarks[name](Path(scratch))


if __name__ == "__main__":
    main()
