"""Searches that end early: by Ctrl-C, by a time limit, or not at all by the default budget."""

import signal
import threading

import pytest

from controller.pathcomp import ENGINES, Criterion, OutOfTime, PathFinder, TooManyLabels
from controller.pathcomp.budget import Deadline
from tests.pathcomp.oracle import diamonds, grid

#: Between them they run every kernel.
SEARCHES = [
    *((engine, 3, None) for engine in ENGINES),
    ("best-first", 2, None),
    ("bmt", 3, 1e-9),
    ("paper-bmt", 3, 1e-9),
]
#: Seconds of work for the fastest kernel, and far more than one look at the clock takes.
LONG_BATCH = [(0, [899])] * 20_000


def check_next_search(engine):
    assert PathFinder(*diamonds(4)).paths(0, [4], engine).values[:, 0].tolist() == list(range(16))


@pytest.mark.parametrize(("engine", "criteria", "epsilon"), SEARCHES)
def test_a_time_limit_ends_a_call(engine, criteria, epsilon):
    finder = PathFinder(*grid(30, criteria))
    with pytest.raises(OutOfTime, match=r"limit of 0.01 s \(time_limit\)"):
        finder.paths_many(LONG_BATCH, engine, epsilon=epsilon, time_limit=0.01)
    check_next_search(engine)
    in_time = finder.paths(0, [62], engine, epsilon=epsilon, time_limit=600)
    assert in_time and in_time == finder.paths(0, [62], engine, epsilon=epsilon)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_time_limit_ends_a_search_from_all(engine):
    with pytest.raises(TimeoutError):
        PathFinder(*grid(30, 4)).paths_from_all([0], engine=engine, time_limit=0.01)


@pytest.mark.parametrize("engine", ["bmt", "paper-bmt"])
def test_a_time_limit_ends_the_choice_of_a_sample(engine):
    with pytest.raises(OutOfTime) as caught:
        PathFinder(*grid(30, 3)).paths(0, [899], engine, sample=1000, time_limit=1e-9)
    assert "shortest_paths" in [frame.name for frame in caught.traceback]


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(("engine", "criteria", "epsilon"), SEARCHES)
def test_ctrl_c_ends_a_search_in_its_course(monkeypatch, engine, criteria, epsilon, threads):
    checked, first, stopped = Deadline.check, threading.Lock(), threading.Event()

    def check(deadline):
        try:
            if first.acquire(blocking=False):
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            checked(deadline)
        except (KeyboardInterrupt, OutOfTime):
            stopped.set()
            raise

    monkeypatch.setattr(Deadline, "check", check)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            finder = PathFinder(*grid(30, criteria))
            finder.paths_many(LONG_BATCH, engine, epsilon=epsilon, threads=threads)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert stopped.wait(30)
    check_next_search(engine)


@pytest.mark.parametrize("engine", ["bmt", "best-first"])
def test_the_default_budget_allows_the_usual_grid(engine):
    finder = PathFinder(*grid(100, 2))
    front = finder.paths(0, [9999], engine)
    assert len(front) > 100
    assert front.values.tolist() == finder.paths(9999, [0], "best-first").values.tolist()


def test_the_default_budget_is_smaller_where_labels_are_larger():
    def budget(criteria):
        graph, own = diamonds(16)
        more = [Criterion.additive(f"c{place}", default=0) for place in range(criteria - 2)]
        with pytest.raises(TooManyLabels) as caught:
            PathFinder(graph, own + more).paths(0, [16], "best-first")
        return int(str(caught.value).split()[6].replace(",", ""))

    assert budget(3) > 2 * budget(9) > 4_000_000


def test_a_refusal_names_the_engine_that_would_answer():
    finder = PathFinder(*diamonds(15))
    with pytest.raises(TooManyLabels, match="try the engine 'best-first'"):
        finder.paths(0, [15])
    assert len(finder.paths(0, [15], "best-first")) == 2**15
