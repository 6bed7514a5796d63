"""BLAS runs on one thread within fe-swi, unless the user has chosen."""

import os

import pytest
from threadpoolctl import ThreadpoolController

import fe_swi
from fe_swi import threads
from fe_swi.commands import checking
from fe_swi.solvers import elimination
from fe_swi.threads import one_thread


@pytest.fixture
def count(monkeypatch):
    """The most threads that a library has, starting from three."""
    for name in [name for name in os.environ if name.endswith("_NUM_THREADS")]:
        monkeypatch.delenv(name)
    blas = ThreadpoolController().select(user_api="blas")
    with blas.limit(limits=3):
        yield lambda: max(library.get_num_threads() for library in blas.lib_controllers)


@pytest.fixture
def factorised(count, monkeypatch):
    """The threads at each factorisation."""
    seen, factorise = [], elimination._eliminate
    monkeypatch.setattr(elimination, "_eliminate", lambda *given: seen.append(count()) or factorise(*given))
    return seen


def flow():
    domain = fe_swi.layered_mesh([8], [2, 2], [fe_swi.Stratum("sand", 0, -4)])
    return fe_swi.Groundwater(
        fe_swi.Aquifer(domain, 1e-4, 0.3), [fe_swi.Water("west", 0, salinity=1)], duration=2, step=1
    )


def test_a_command_has_one_thread_and_the_caller_keeps_its_own(count, twin, monkeypatch):
    seen, site = [], checking.Site
    monkeypatch.setattr(checking, "Site", lambda case: seen.append(count()) or site(case))
    fe_swi.check(twin.forward)
    assert seen == [1] and count() == 3
    with pytest.raises(fe_swi.InputError):
        fe_swi.check("absent.toml")
    assert count() == 3


def test_the_limit_is_lifted_between_the_steps_of_a_run(count, factorised):
    assert [count() for _ in flow().run(0.5)] == [3, 3, 3] and set(factorised) == {1}


def test_jobs_side_by_side_keep_their_order_and_have_one_thread_each(count, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    monkeypatch.setattr(threads, "_cores", lambda: 8)
    parts = threads.shares(10)
    assert threads.side_by_side(lambda some: (list(range(10))[some], count()), parts) == [
        ([0, 1, 2], 1),
        ([3, 4, 5], 1),
        ([6, 7, 8, 9], 1),
    ]
    assert count() == 3
    with pytest.raises(ZeroDivisionError):
        threads.side_by_side(lambda x: 1 / x, [1, 0])
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert threads.shares(10) == [slice(0, 10)]


def test_the_users_own_choice_holds(count, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    assert one_thread(count)() == 3
