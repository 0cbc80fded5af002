"""Measures the network, and gives it out as an immutable snapshot.

`Telemetry` has no clock and does no I/O. The core tells it the time and what the switches say, and
calls `tick`. It returns messages to send, and events. A snapshot's version rises whenever a switch,
link or target comes, goes or changes its health; measurements change without it.

Links are found and measured by probes. `schedule` decides which ports get one, within the periods
that `budget` allows, and `probes` sends them and matches those that come back. `reads` says when
the switches' port counters are read. The filters in `delays`, `losses` and `counters` turn both
into values. `links` merges those with the operator's link table, and says which links may be used.

`hosts` learns hosts from their packets, and `search` asks for those that are wanted and unknown.
`health` checks those that are targets. All three ask with the ARP requests of `questions`.

All parts see the records in `switches`, which say who writes each field. To measure something
new, give a port or a link's direction a filter for it, feed that in `Probes.arrived` or
`Telemetry.counters_read`, and read it in `links.link_state`.
"""
