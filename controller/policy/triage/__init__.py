"""Which routes a round looks at, and when it has done enough.

The whole computation is simple, and always right: look at every route in every round, each with a
search of its own. All that is here only saves work. It can make a decision later, and a test shows
that with it and without it routes end up the same.

`triage` orders a round's work: repairs, then a `review` of those other routes that are worth a
look, then detours. `budget` counts the work, and ends the round.
"""
