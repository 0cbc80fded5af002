"""Keeps a lab apart from the machine that it runs on, and gives its owner ways in.

A `sandbox` is a set of private network, PID and mount namespaces. Its first process exits when the
channel to its owner closes, and the kernel then ends every other. So there is no clean-up that
could be skipped, or that could hit a process outside.

There are four ways in. Method calls go over the `channel`. Processes are watched and signalled by
`pidfd`, as their ids differ on the two sides. A socket is made in a node's namespace and used from
outside. `forwarding` offers a port on the machine's own loopback.

Within a lab, each Open vSwitch daemon and the wiring of the links have a further `namespace`.
"""
