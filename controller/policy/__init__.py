"""The planner: from a snapshot of the network to the routes that should change, and why.

A route is a set of weighted branches. In each round, `planner` takes five steps:

1. `triage` says which routes to look at. It only saves work, and a test turns it off.
2. `placement` proposes the best path for each, from its front and the `bookings`. It changes
   nothing.
3. `damping` says whether the route may take that path now, and why. `explain` prints the reason.
4. `lifecycle` commits the verdict. It alone changes a route's `record`, and so its state.
5. `protection` gives each link of a branch its detours.

They work on `network`, which holds the links as numbers and searches them, and judge by a
service's `sla` and `preference`. Nothing here reads a clock or does I/O, so a run can be repeated;
only a policy's own function is run elsewhere, by `choosing`.
docs/planner.md lists each rule of thumb, with the test that needs it.
"""
