"""What surrounds the core in a running controller: the clock, sockets, files and a second process.

The core has no clock and does no I/O, so `Runner` brings it both. All state changes in *steps*,
which run one at a time on the app's event queue: a step is given the time, calls the core, and
returns the messages to send. *Tasks*, which are green threads, only wait and then post a step.

`listener` takes the connections. What a switch says is taken at its socket with its time of arrival
(`sockets`), and waits in `channels`. Measurements wait there for the next tick, 10 or 20 ms later.
Anything else, and all work that is urgent, gets a step at once.

After each step the core is asked for a planning round. That goes through `planner_process` and
`pipe` to a process of its own (`worker`), and the outcome comes back as a step. The same process
reads the configuration when `ConfigWatcher` has seen it change. Nothing here may hold up the loop
for long, as that would show in the measured delays; hence `garbage` and `log` too.

In a cluster, a `Member` stands between the connections and the core, which it replaces after each
term. `membership` takes its visits to `etcd`.
"""
