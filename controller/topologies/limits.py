"""The largest input that the readers take. The limits are far above any ISP's public map."""

MAX_FILE_BYTES = 64 * 2**20
MAX_NODES = 200_000
MAX_LINKS = 500_000
MAX_NESTING = 32
MAX_DEFAULTS_CHARACTERS = 4096
"""Of all GraphML defaults together: each is copied to every node or link."""

MAX_ARCHIVE_BYTES = 256 * 2**20
"""Of an archive once it is unpacked; packed, it counts as a file."""
MAX_ARCHIVE_MEMBERS = 10_000

MAX_DIMACS_BYTES = 256 * 2**20
MAX_DIMACS_NODES = 4_000_000
MAX_DIMACS_ARCS = 10_000_000
