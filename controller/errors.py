"""The error that commands show as a message, with no traceback."""


class InputError(ValueError):
    """Bad input from a user. The message names the file, line and cause where there are any."""
