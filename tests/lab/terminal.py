"""Types at a command as a user would."""

import os
import pty
import re
import select
import signal
import sys
from pathlib import Path

import pytest

SCRIPTS = Path(sys.executable).parent


class Terminal:
    """A command on a pseudo-terminal."""

    def __init__(self, *command):
        self.pid, self._master = pty.fork()
        if not self.pid:
            os.execve(command[0], command, os.environ | {"COLUMNS": "200"})

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.pid:
            os.kill(self.pid, signal.SIGKILL)
            self.wait()
        os.close(self._master)

    def wait(self):
        pid, self.pid = self.pid, None
        return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])

    def read_until(self, wanted):
        text = ""
        while wanted not in text:
            assert select.select([self._master], [], [], 60)[0], text
            try:
                text += os.read(self._master, 65536).decode(errors="replace")
            except OSError:
                pytest.fail(f"the command ended: {text}")
        return re.sub(r"\x1b\[[0-9;?]*[a-zA-Z]", "", text)

    def type(self, keys, until="mininet> "):
        os.write(self._master, keys.encode())
        return self.read_until(until)
