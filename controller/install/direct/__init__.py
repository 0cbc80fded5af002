"""Paths between hosts, for traffic that has no policy. Each is laid when a packet asks for it.

There is one from each switch to each host or prefix that is talked to, and they may be tens of
thousands. So the planner does not see them, and what they go by is damped for each link, and not
for each path: `links` takes a change only once it has lasted, and then all paths are looked at.

Most carry next to nothing. They take the least delay, queues and loss included, and spread over the
ways that are about as short. A *busy* one would carry its own queue wherever it went, so `rates`
measures it, and it goes by the room that others leave. `steering` has both rules, `path` lays one
path, and `every` keeps them all.
"""
