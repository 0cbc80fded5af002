"""An OpenFlow 1.3 network in memory, which applies the controller's real messages.

network = Network([(1, 2), (2, 3), (1, 3, 0.005)], {"10.0.0.1": 1, "10.0.0.2": 3})
bed = Testbed(network, config).settle()
assert bed.ping("10.0.0.1", "10.100.0.1") == "10.0.0.2"
network.cable(1, 2).cut()
assert bed.trace("10.0.0.1", "10.100.0.1").switches == [1, 3]

`Network` is in `network`, and `Testbed` in `testbed`.
"""
