"""Switches and links for Mininet that stay accurate with hundreds of them on a few processors.

Switches (`switch`) are Open vSwitch bridges, a few to each daemon, so that no daemon's turn is long
enough to show in a measured delay.

A link (`link`) is two veth pairs that meet in a namespace of their own, the wiring. What happens to
a frame there is defined once, in `shaping`: loss, a queue, its sending time and the delay. Netem
enforces that where the kernel has it, and otherwise the `relay` process does. That process also
runs `carrier`, which takes a link's far port down with the near one.

Nothing here needs the sandbox, so plain `mn` can use these classes too.
"""
