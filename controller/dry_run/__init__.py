"""The planner with no switches, for `pareto-sdn plan`.

`situation` is what it is given: a topology's links, or a controller's measurements with the routes
in force. `run` plays rounds until nothing more would move. `documents` has the results as JSON.
"""
