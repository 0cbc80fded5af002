"""What people write and read, with no knowledge of any one format.

`files` reads a user's file within a limit, in whatever encoding it was saved. `units` turns
quantities into base units and back. `problems` gathers errors and warnings with their lines, so
that all are shown at once, and `wording` has the pieces of their sentences.
"""
