"""What people write and read, beneath the readers of each format.

`files` reads a user's file within a limit, in whatever encoding it was saved, and `formats`
says what one that could not be read seems to be. `units` turns quantities into base units and back.
`problems` gathers errors and warnings with their lines, so that all are shown at once, and
`wording` has the pieces of their sentences.
"""
