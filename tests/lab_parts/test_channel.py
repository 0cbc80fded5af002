"""Calls through the channel, with a thread in the place of the sandbox."""

import contextlib
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from multiprocessing import Pipe

import pytest

from mininet_topos.isolation.channel import FileDescriptor, Proxy, answer
from mininet_topos.machine import LabError


class Served:
    def take_share(self, whole, *, parts=1):
        return whole / parts

    def refuse(self):
        raise LabError("not here")

    def open_file(self, path):
        return FileDescriptor(os.open(path, os.O_RDONLY))

    def leave(self):
        raise SystemExit


@pytest.fixture
def served():
    near, far = Pipe()

    def serve():
        with far, contextlib.suppress(EOFError, SystemExit):
            while True:
                answer(far, Served())

    thread = threading.Thread(target=serve)
    thread.start()
    with near:
        yield Proxy(near)
    thread.join()


def test_each_thread_gets_the_result_of_its_own_call(served):
    with ThreadPoolExecutor(8) as pool:
        halves = list(pool.map(lambda whole: served.take_share(whole, parts=2), range(200)))
    assert halves == [whole / 2 for whole in range(200)]


def test_a_failure_reaches_the_caller_and_the_channel_goes_on(served):
    with pytest.raises(LabError, match=r"^not here$"):
        served.refuse()
    with pytest.raises(LabError, match=r"could not take share: .*by zero") as caught:
        served.take_share(1, parts=0)
    assert "in take_share" in caught.value.__notes__[0]
    assert served.take_share(3) == 3


def test_an_open_file_passes_to_the_caller(served, tmp_path):
    (tmp_path / "note").write_text("hello")
    with open(served.open_file(tmp_path / "note")) as file:
        assert served.take_share(3) == 3  # by now the other side has closed its own
        assert file.read() == "hello"


def test_calls_fail_with_a_sentence_once_the_other_side_has_gone(served):
    for call in (served.leave, served.refuse):
        with pytest.raises(LabError, match="the lab has stopped"):
            call()
