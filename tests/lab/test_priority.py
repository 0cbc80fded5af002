"""Real-time priority, which only root may take."""

import os
import time
from concurrent.futures import ThreadPoolExecutor

from mininet_topos.priority import real_time_turns


def test_a_thread_has_real_time_priority_only_while_it_mostly_sleeps():
    def is_real_time():
        return os.sched_getscheduler(0) & ~os.SCHED_RESET_ON_FORK == os.SCHED_FIFO

    def may_have_it():
        try:
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
        except PermissionError:  # as in many containers
            return False
        return True

    def story():
        allowed, turns, states = may_have_it(), real_time_turns(), []
        for pause, wanted in ((0.005, allowed), (0, False), (0.005, allowed)):
            deadline = time.monotonic() + 2
            for _ in turns:
                if is_real_time() == wanted or time.monotonic() > deadline:
                    break
                if pause:
                    time.sleep(pause)
            states.append(is_real_time())
        return allowed, states

    with ThreadPoolExecutor(1) as thread:
        allowed, states = thread.submit(story).result()
    assert states == [allowed, False, allowed]
