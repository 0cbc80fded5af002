"""The network as the planner works on it.

`links` numbers the snapshot's links, `readings` holds their values by those numbers, and
`measured` puts both beside the time and the configuration. A route must not be judged by its own
traffic, so `valuation` takes that out, and `congestion` the queues that it causes. `delivered`
puts in what the route's own counters say of its packets.

Fronts come from `search`, which `graph` translates for `pathcomp`. `shared` keeps one search for
all the ingresses of a service.
"""
