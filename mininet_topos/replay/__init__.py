"""Plays a traffic matrix through a lab with real packets, under one policy after another.

A machine carries some thousands of packets a second, and a backbone millions. So `script` divides
demands and capacities by the same factor, which keeps every link's utilisation. Each demand becomes
a flow between two hosts. `stage` then gives each policy empty switches and a new controller, waits
until every pair is reached, and has the `player` send evenly spaced datagrams.

No figure comes from the controller. Each datagram carries its time of sending, and the kernel
stamps its arrival; the links' rates are the kernel's `counters`. Only the paths are what the
controller says, in its `moves`. `results` has the rows, and `plots` draws them.

A packet can also be lost because the machine is too slow. That shows in two places: the player
falls behind, and then skips packets rather than send a burst; or a socket of a switch or of the
relay overflows. Both are counted, and kept apart from what the network did. `lateness` finds
the seconds in which it only held packets up.
"""

SECONDS = 20
#: Through all switches together, each second. docs/measurements.md has what two processors carry.
PACKET_RATE = 20_000
#: Idle switches take processor time too, so past this many the rate falls in proportion.
MANY_SWITCHES = 100
