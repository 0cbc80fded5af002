"""The lines of the plain-text formats."""

import re
from collections.abc import Iterator

_COMMENT = re.compile(r"(?<!\S)#.*")


def content_lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line that holds more than a comment, with its number. A name may hold a `#`."""
    for number, line in enumerate(text.split("\n"), 1):
        if content := (_COMMENT.sub("", line) if "#" in line else line).strip():
            yield number, content
