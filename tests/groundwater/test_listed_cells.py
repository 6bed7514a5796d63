"""Boundaries on listed cells, against exact flows, and their derivatives."""

import numpy as np
import pytest

import fe_swi
from fe_swi.case import load_case
from fe_swi.case.site import Site
from fe_swi.errors import InputError
from fe_swi.groundwater.timeline import step_times

ROW = """
[mesh]
size = [10]
cell_size = [1, 1]
[[layer]]
name = "sand"
top = 0
bottom = -{depth}
hydraulic_conductivity = 1e-3
porosity = 0.3
diffusion = {diffusion}
[initial]
salinity = {salinity}
[time]
duration = 4000
step = 1000
"""
HELD = "level", "x,z,level,salinity\n0.5,-0.5,0,0\n"


def write(folder, *boundaries, more="", depth=1, salinity=0, diffusion=0):
    """A row of ten cells. A boundary is its law, its table, and perhaps its series and further keys."""
    text = ROW.format(depth=depth, salinity=salinity, diffusion=diffusion)
    for i, (law, table, *rest) in enumerate(boundaries):
        series, keys = (*rest, "", "")[:2]
        (folder / f"b{i}.csv").write_text(table)
        (folder / f"s{i}.csv").write_text(series)
        text += f'[[boundary]]\ntype = "cells"\nlaw = "{law}"\nfile = "b{i}.csv"\n{keys}\n'
        text += f'series = "s{i}.csv"\n' * bool(series)
    (folder / "case.toml").write_text(text + more)
    return folder / "case.toml"


def run(*arguments, **keywords):
    site = Site(load_case(write(*arguments, **keywords)))
    return list(site.groundwater.run(site.initial)), np.argsort(site.domain.grid.centres[:, 0])


@pytest.mark.parametrize(
    ("law", "columns", "values", "flow"),
    [
        # The aquifer resists by 9000 s/m² between the two cells, and the bed by 1000.
        ("level", "level,salinity", "2,0", 2e-4),
        ("level", "level,salinity,density", "2,0,1020", 2.05e-4),
        ("level", "level,salinity,floor", "2,0,1.9", 1e-4),
        ("level", "level,salinity,floor", "2,0,1.0", 2e-4),
        ("drain", "level", "-0.4", -4e-5),
        ("drain", "level", "0.4", 0),
        ("drain", "level,ceiling", "-0.4,-0.38", -2e-5),
    ],
)
def test_each_law_gives_its_exact_flow(tmp_path, law, columns, values, flow):
    states, _ = run(tmp_path, HELD, (law, f"x,z,conductance,{columns}\n9.5,-0.5,1e-3,{values}\n"))
    assert states[-1].boundary_flow == pytest.approx({"b0": -flow, "b1": flow}, rel=1e-4, abs=1e-14)


def test_series_are_averaged_over_each_step_and_salt_is_counted(tmp_path):
    table = "x,z,rate (L/s),zone\n8.5,-0.5,0.01,a\n9.5,-0.5,0.02,b\n"
    series = "zone,time (s),factor,salinity\na,0,1,1\nb,0,0,0\nb,1200,1,0\nb,1400,3,1\na,3000,0,0\n"
    last = run(tmp_path, HELD, ("rate", table, series))[0][-1]
    salt = 3000 * 1e-5 + 2600 * 6e-5
    assert (last.budget.water[1], last.budget.salt[1]) == pytest.approx((salt + 200 * 2e-5, salt))
    assert abs(last.salt_balance_error) < 1e-9


@pytest.mark.parametrize(("keys", "share"), [("", 1), ("evaporates = true", 0)])
def test_evaporation_leaves_its_salt(tmp_path, keys, share):
    last = run(tmp_path, HELD, ("rate", "x,z,rate\n9.5,-0.5,-1e-6\n", "", keys), salinity=0.5)[0][-1]
    assert last.budget.salt[1] == pytest.approx(-4e-3 * share * 0.5 / 1.0125, rel=1e-3)
    assert abs(last.salt_balance_error) < 1e-9


def test_held_salinities_give_a_straight_profile(tmp_path):
    held = "salinity", "x,z,salinity\n0.5,-0.5,1\n9.5,-0.5,0\n"
    states, order = run(tmp_path, held, diffusion=0.1, more="[fluid]\nsea_density = 1000\n[numerics]\nsubsteps = 10")
    assert states[-1].salinity[order] == pytest.approx(np.linspace(1, 0, 10), abs=2e-3)
    assert abs(states[-1].salt_balance_error) < 1e-8


def test_derivatives(tmp_path):
    sea = "level", "x,z,level,contact,salinity,conductance\n0.5,-0.5,0,0,1,1e-3\n0.5,-1.5,0,0,1,1e-3\n"
    others = ("rate", "x,z,rate\n9.5,-0.5,2e-5\n"), ("salinity", "x,z,salinity\n1.5,-1.5,0.9\n")
    (tmp_path / "samples.csv").write_text("x,z,salinity\n0.5,-0.5,0.5\n2.5,-1.5,0.4\n8.5,-0.5,0.1\n")
    more = '[samples]\nfile = "samples.csv"\nerror = 0.1\n'
    more += '[inversion]\nestimate = ["initial", "permeability", "inflow", "leakance"]\n'
    found = fe_swi.check_derivatives(write(tmp_path, sea, *others, more=more, depth=2, salinity=0.4, diffusion=1e-5))
    assert found
    assert all(each["order"] > 1.9 and each["dot"] < 1e-10 for each in found.values()), found


@pytest.mark.parametrize(
    ("boundary", "message"),
    [
        (("rate", "x,z,rate\n19.5,-0.5,0\n"), "1 of its points are outside"),
        (("drain", "x,z,level\n9.5,-0.5,0\n"), "conductance"),
        (("rate", "x,z,rate,zone\n9.5,-0.5,0,a\n", "zone,time,factor\nb,0,1\n"), "no such zone"),
        (("rate", "x,z,rate\n9.5,-0.5,0\n", "time (day),factor\n1,1\n"), "begins after time 0"),
        (("rate", "x,z,rate\n9.5,-0.5,0\n", "time,rate\n0,1\n"), "Keep one"),
        (("rate", "x,z,rate\n9.5,-0.5,0\n", "", "level = 0"), "takes no level"),
    ],
)
def test_refusals(tmp_path, boundary, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, HELD, boundary)


def test_steps_begin_anew_at_each_break():
    assert step_times(10, 3, [4, 4.5, 10, 12]).tolist() == [0, 3, 4, 4.5, 7.5, 10]
