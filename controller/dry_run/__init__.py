"""The planner with no switches, for `pareto-sdn plan` and for the page.

`situation` is what it is given: a topology's links, or a controller's measurements with the routes
in force. `run` plays rounds until nothing more would move. `documents` has the results as JSON.
`forecast` does the same beside a running planner, for one link's loss.

`comparison` places a traffic matrix by each of several `policies`, beside `shortest` paths. The
lab's replay shares those two.
"""
