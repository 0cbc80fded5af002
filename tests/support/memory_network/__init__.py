"""An OpenFlow 1.3 network in memory, which applies the controller's real messages.

Start from `network.Network` and `testbed.Testbed`; docs/simulation.md has an example.
"""
