"""How a command ends, with no traceback for what is not a bug."""

import os
import sys
from collections.abc import Callable

from controller.errors import InputError


def exit_status(command: Callable[[], int]) -> int:
    try:
        return command()
    except InputError as error:
        print(error, file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader left, as `| head` does; keep Python from complaining when it flushes.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
