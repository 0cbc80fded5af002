import math

from hypothesis import given
from hypothesis import strategies as st

from controller.timing import Agenda, TokenBucket


def test_items_come_due_in_order_once_for_each_time_that_they_were_added():
    agenda = Agenda()
    for at, item in ((2, "b"), (1, "a"), (2, "a"), (3, "c")):
        agenda.add(at, item)
    assert not list(agenda.take_due(0.9))
    assert list(agenda.take_due(2, most=1)) == [(1, "a")]
    assert list(agenda.take_due(2)) == [(2, "b"), (2, "a")]


@given(st.lists(st.tuples(st.sampled_from("abc"), st.none() | st.integers(0, 5))))
def test_a_timer_comes_due_once_at_the_last_time_that_it_was_given(changes):
    agenda, times = Agenda(), {}
    for item, at in changes:
        if at is None:
            agenda.cancel(item)
            times.pop(item, None)
        else:
            agenda.reschedule(at, item)
            times[item] = at
        assert agenda.time_of(item) == times.get(item, math.inf)
    for now in range(6):
        due = [item for _, item in agenda.take_due(now)]
        assert sorted(due) == sorted(item for item, at in times.items() if at == now)
    assert all(agenda.time_of(item) == math.inf for item in "abc")


def test_a_timer_runs_until_it_is_due():
    agenda = Agenda()
    agenda.reschedule(5, "a")
    assert agenda.is_running(4, "a") and not agenda.is_running(4, "b")
    assert not agenda.is_running(5, "a")


def test_a_bucket_saves_up_only_its_burst_and_opens_again_when_a_debt_is_paid():
    bucket = TokenBucket(rate=10, burst=5)
    assert bucket.is_open(0) and bucket.is_open(100)
    bucket.spend(25)
    assert not bucket.is_open(101.9)
    assert bucket.is_open(102.1)
