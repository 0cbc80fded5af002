"""Placing routes together, where one by one they leave a demand with no room.

`problem` copies what is needed out of the planner, so that all the rest can run beside it.

1. `program` is a linear program over paths. A column is one demand on one path, a row is a link, a
   target or a demand, and a met SLA is worth far more than any preference or move. It starts with
   few columns. Its duals put a price on each full link, `columns` finds the paths that are cheapest
   at those prices by a Pareto search, and so on until no path would gain.
2. `rounding` turns its shares into whole routes in a `ledger`, one priority after the other. What
   the program could not fit whole gets any room that is left before a lower priority gets any.
3. `waves` orders the moves so that no link is overfull on the way, and leaves out those that
   cannot be so ordered.

`plan` joins these steps, and says whether the result gains more than its moves cost.
"""
