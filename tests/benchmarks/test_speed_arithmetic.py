"""The speed table's arithmetic and the scaling fit, on made-up timings."""

import sys
from pathlib import Path

import pytest

sys.path.insert(0, str(Path(__file__).parents[2] / "benchmarks"))

from scaling_model import Cost, Law, Model  # noqa: E402
from speed_table import M, append, load, table  # noqa: E402
from timing import Timing  # noqa: E402

CELLS = [1, 10_000, 100_000, 1_000_000]


def rows(timings):
    made = {name: Timing(seconds, seconds, gigabytes) for name, (seconds, gigabytes) in timings.items()}
    header, _, *lines = ([cell.strip() for cell in line.split("|")[1:-1]] for line in table(made).splitlines())
    return [dict(zip(header, line, strict=True)) for line in lines]


def test_ratios_are_to_modflow_and_to_the_peer():
    window, modflow, delta, simpeg = rows({M: (16, 0.1), "window": (3, 0.5), "delta": (160, 1), "SimPEG": (320, 3)})
    assert (window["In M"], window["Met"], modflow["In M"]) == ("0.188", "yes", "1")
    assert (delta["In M"], delta["Ratio"], delta["Met"]) == ("10", "0.5", "**no**")
    assert (simpeg["Work"], simpeg["In M"], simpeg["Peak GB"]) == ("*SimPEG*", "20", "3.00")


@pytest.mark.parametrize(("admm", "met"), [((20, 2), "yes"), ((21, 2), "**no**"), ((20, 2.1), "**no**")])
def test_a_target_holds_both_time_and_memory(admm, met):
    assert rows({M: (10, 0.1), "ADMM": admm})[0]["Met"] == met


def test_without_modflow_only_the_products_own_ratios_are_judged():
    window, large, two = rows({"window": (4, 1), "large window": (40, 1), "one rank": (40, 1), "two ranks": (30, 1)})
    assert (window["In M"], window["Ratio"], window["Met"]) == ("", "", "")
    assert (large["Ratio"], large["Met"], two["Ratio"], two["Met"]) == ("10", "yes", "0.75", "**no**")


def test_the_latest_timing_of_a_name_is_used(tmp_path):
    file = tmp_path / "new" / "speed.json"
    assert load(file) == {}
    for name, seconds in (("window", 5), (M, 15), ("window", 4)):
        append(file, name, Timing(seconds, 1, 2, "χ² 1"))
    assert load(file) == {"window": Timing(4, 1, 2, "χ² 1"), M: Timing(15, 1, 2, "χ² 1")}


def test_the_fit_recovers_its_laws_and_extends_them_over_ranks():
    costs = [Cost(0.01 + 1e-8 * n ** (4 / 3), 3 + 1e-4 * n, 0.4 + 2e-6 * n) for n in CELLS]
    model = Model.fit(CELLS, costs, efficiency=0.75)
    assert (model.step.exponent, model.set_up.exponent) == pytest.approx((4 / 3, 1), rel=1e-3)
    cost = model.predict(8e6, ranks=4)  # 8e6 ** (4/3) = 1.6e9, and two doublings gain 1.5²
    assert (cost.step, cost.set_up, cost.gigabytes) == pytest.approx((0.01 + 16 / 2.25, 803, 17.6), rel=1e-3)


def test_noise_never_gives_less_than_linear_growth():
    assert Law.fit(CELLS, [3, 2.9, 5, 9]).exponent == 1
    with pytest.raises(ValueError, match="larger"):
        Law.fit(CELLS, [3, 2.9, 2.8, 9])
