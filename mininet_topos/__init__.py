"""Mininet networks with real delays and capacities, and the lab that runs the controller on them.

A topology becomes a `blueprint`, in which every name, port and address is settled. `topo` turns
that into a Mininet topology of the switches and links in `emulation`, and `files` into the
controller's configuration.

A lab has two sides. `lab.Lab` stays in the caller's process. It makes a sandbox (`isolation`) whose
first process, `inside`, owns Mininet and does what the lab asks. The controller runs in the sandbox
too, as `manager` starts it. The sockets of `traffic` are made in a host's namespace but used by the
caller's own threads, and `observe` sets what they see beside what the controller says.

`pareto-lab` (`cli`, `commands`, `prompt`, `demo`) is built on `Lab`. Plain `mn` takes `custom.py`,
and gets the same topology and prompt with no sandbox.

`replay` plays a traffic matrix through a lab, for `Lab.replay` and `pareto-lab replay`.

Users import `lab`, `observe`, `blueprint` and `topo`. The other modules may change.
"""
