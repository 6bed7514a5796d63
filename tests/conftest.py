import gc
import os
from functools import cache
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits
from twins import Twin

import fe_swi.commands  # also loads the DOLFINx wheel's libraries before any test imports dolfinx
from fe_swi.inversion import uncertainty

SLOW = [line for line in Path(__file__).with_name("slow.txt").read_text().splitlines() if line and line[0] != "#"]


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="also run the tests that are listed in slow.txt")


def pytest_configure(config):
    config.addinivalue_line("markers", "mpi: starts several ranks")
    # Tests call BLAS themselves, on cores that other tests are using. The variables are for the processes they start.
    threadpool_limits(1)
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """A group stays on one worker. So a module's fixtures are built once, and one test at a time starts ranks."""
    if not config.getoption("--all"):
        slow = [item for item in items if any(line in item.nodeid for line in SLOW)]
        config.hook.pytest_deselected(items=slow)
        items[:] = [item for item in items if item not in slow]
    for item in items if config.pluginmanager.hasplugin("xdist") else ():
        fixtures = [each[-1] for each in item._fixtureinfo.name2fixturedefs.values()]
        if any(fixture.scope in ("class", "module") for fixture in fixtures):
            item.add_marker(pytest.mark.xdist_group(item.path.stem))
        elif item.get_closest_marker("mpi"):
            item.add_marker(pytest.mark.xdist_group("mpi"))
    gc.freeze()  # or every collection would scan the libraries' objects


@pytest.fixture
def no_report(monkeypatch):
    """Drawing takes longer than a small run does."""
    monkeypatch.setattr(fe_swi.commands, "write_report", lambda result, truth: None)


@pytest.fixture
def few_members(monkeypatch):
    """An uncertainty fits `inversion.samples` members, and at least three. Each costs a short inversion."""
    monkeypatch.setattr(uncertainty, "MEMBERS", 3)


@pytest.fixture(scope="session")
def twins(tmp_path_factory):
    """The twin experiment on each type of cell, made when it is first asked for."""

    @cache
    def twin(cells):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(fe_swi.commands, "write_report", lambda result, truth: None)
            return Twin(tmp_path_factory.mktemp(cells), cells)

    return twin


@pytest.fixture(scope="session")
def twin(twins):
    return twins("quadrilaterals")
