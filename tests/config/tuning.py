"""The tuning keys, as the manual's table gives them."""

import re

from controller.config.keys import keys_of
from controller.config.model import Config
from tests.support import manual

SECTIONS = ("probing", "search", "install", "limits")
KEYS = [(name, key) for name in SECTIONS for key in keys_of(getattr(Config, name))]

_MANUAL = manual.read("configuration.md")


def documented(section, key):
    """The default, then the ends of the range or else the choices, as a file would have them."""
    default, span = re.search(rf"`{section}\.{key}` \|(.*?)\|(.*?)\|", _MANUAL).groups()
    return [text.strip("` ") for text in (default, *re.split(" to |, ", span))]
