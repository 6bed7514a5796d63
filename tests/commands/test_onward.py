"""What a forecast takes over from its result: the date, and the need for a law that was given in Python."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from twins import DAY, interrupted_after

import fe_swi
from fe_swi.case import load_case
from fe_swi.case.onward import Past

pytestmark = pytest.mark.usefixtures("no_report")

SITE = """
mesh = {size = [40], cell_size = [8, 5]}
fluid = {fresh_conductivity = 0.05, sea_conductivity = 5}
layer = [{name = "sand", top = 0, bottom = -10, porosity = 0.3, cementation = 1.5, hydraulic_conductivity = 1e-5}]
boundary = [{side = "west", type = "water", level = 0, salinity = 1}]
initial = {salinity = 0}
[time]
start = 2024-01-01
duration = "60 day"
step = "30 day"
[[well]]
position = [22]
screen = [-10, 0]
pumping = [[2024-01-01, 0], [2024-01-31, 1e-6], [2024-03-31, 3e-6]]
"""
END = datetime(2024, 3, 1)


def write(folder, name, text):
    (folder / name).write_text(text)
    return folder / name


@pytest.fixture
def site(tmp_path):
    return write(tmp_path, "site.toml", SITE)


def plan(site, text, settings=(), **changes):
    past = replace(Past({}, (datetime(2024, 1, 1),), END), **changes)
    return load_case(write(site.parent, "plan.toml", text), settings, purpose="forecast", past=past)


def test_a_chain_of_forecasts_is_one_long_run(site, tmp_path):
    """The site's own file serves as the plan, as does one that extends it."""
    long = fe_swi.simulate(site, tmp_path / "long", settings={"time.duration": "150 day"})
    result = fe_swi.simulate(site, tmp_path / "now")
    extending = write(tmp_path, "plan.toml", 'extends = "site.toml"\n[time]\nduration = 2024-03-31')
    for i, (case, settings) in enumerate([(extending, {}), *[(site, {"time.duration": "30 day"})] * 2]):
        result = fe_swi.forecast(result, case, tmp_path / f"later-{i}", settings=settings)
        assert not result.summary["warnings"] and result.summary["wells"]["well 1"]["chance"] is None
    np.testing.assert_allclose(result.field("salinity"), long.field("salinity"), atol=1e-12)
    assert load_case(result.folder / "fe-swi-store" / "case.toml").time.start == datetime(2024, 4, 30)


@pytest.mark.parametrize(
    ("text", "settings", "start", "word"),
    [
        (SITE.replace("start = 2024-01-01\n", ""), {}, END, ""),
        ('extends = "site.toml"\n[time]\nstart = 2024-03-01', {}, END, ""),
        ('extends = "site.toml"\n[time]\nstart = 2024-03-11', {}, datetime(2024, 3, 11), "10 day later"),
        ('extends = "site.toml"\n[time]\nstart = 2024-02-20', {}, datetime(2024, 2, 20), "10 day earlier"),
        ('extends = "site.toml"', {"time.start": "2024-01-01"}, datetime(2024, 1, 1), "60 day earlier"),
        (SITE.replace("start = 2024-01-01", "start = 2024-01-01T00:00:00Z"), {}, END.replace(tzinfo=UTC), ""),
    ],
)
def test_a_plan_begins_at_the_end_unless_it_chooses_a_date(site, caplog, text, settings, start, word):
    assert plan(site, text, settings).time.start == start
    assert word in caplog.text if word else not caplog.records


def test_a_steady_or_undated_result_leaves_the_plan_its_date(site, caplog):
    for changes in ({"timeless": True}, {"end": None, "starts": ()}):
        assert plan(site, 'extends = "site.toml"', **changes).time.start == datetime(2024, 1, 1)
    assert not caplog.records


def test_data_are_dated_from_the_end_and_inherited_ones_that_are_over_are_left_out(site, tmp_path, caplog):
    write(tmp_path, "past.csv", "x,z,date\n30,-5,2024-02-01\n30,-5,2024-03-01\n")
    write(tmp_path, "next.csv", "x,z,date\n30,-5,2024-03-11\n")
    write(tmp_path, "line.csv", "ax,az,bx,bz,mx,mz,nx,nz\n4,0,16,0,8,0,12,0\n")
    site.write_text(SITE + '[heads]\nfile = "past.csv"\n[[ert]]\nfile = "line.csv"\ntime = 2024-02-01\n')
    case = plan(site, 'extends = "site.toml"\n[samples]\nfile = "next.csv"')
    assert case.heads is None and not case.ert and list(case.samples.data.times) == [10 * DAY]
    assert caplog.text.count("date from before the forecast begins, on 2024-03-01") == 2
    for text in ('[heads]\nfile = "past.csv"', "[time]\nduration = 2024-02-15"):
        with pytest.raises(fe_swi.InputError, match="begins when its result ends, which is on 2024-03-01"):
            plan(site, f'extends = "site.toml"\n{text}')


@pytest.mark.parametrize("schedule", ['[[0, 0], ["30 day", 1e-6]]', '{file = "rates.csv"}'])
def test_a_schedule_in_elapsed_time_that_would_run_again_is_named(site, tmp_path, caplog, schedule):
    write(tmp_path, "rates.csv", "time (day),pumping\n0,0\n30,1e-6\n")
    site.write_text(SITE[: SITE.index("pumping = ")] + f"pumping = {schedule}\n")
    plan(site, 'extends = "site.toml"')
    assert not caplog.records
    plan(site, 'extends = "site.toml"', document=load_case(site).document)
    assert "[[well]] 1, pumping: the result ran under this schedule" in caplog.text


def clayey(archie):
    return replace(archie, surface_conductivity=0.02)


def test_a_forecast_asks_for_the_law_that_its_result_was_made_with(site, tmp_path):
    result = fe_swi.simulate(site, tmp_path / "now", rock=clayey)
    later = fe_swi.forecast(result, site, tmp_path / "later", rock=clayey)
    np.testing.assert_allclose(later.field("conductivity", "start"), result.field("conductivity"))
    for each in (result, later):
        with pytest.raises(fe_swi.InputError, match="law from Python, clayey, which is not stored"):
            fe_swi.forecast(each, site, tmp_path / "refused")
    assert not (tmp_path / "refused").exists()


def test_a_resumed_inversion_asks_for_its_law(twin, tmp_path):
    with interrupted_after(1):
        fe_swi.invert(twin.inverse, tmp_path, rock=clayey)
    for rock, cause in ((None, "a petrophysical law from Python"), (lambda archie: archie, "another petrophysical")):
        with pytest.raises(fe_swi.InputError, match=f"began with {cause}"):
            fe_swi.invert(twin.inverse, tmp_path, rock=rock, resume=True)
    with interrupted_after(1):
        fe_swi.invert(twin.inverse, tmp_path, rock=clayey, resume=True)
