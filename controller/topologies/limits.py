"""The largest input that the readers take. Each limit is far above any public map."""

MAX_FILE_BYTES = 64 * 2**20
MAX_NODES = 200_000
MAX_LINKS = 1_000_000
MAX_NESTING = 32
