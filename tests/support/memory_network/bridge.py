"""An unmanaged switch: it learns, floods, and keeps what is sent to LLDP's own address."""

from tests.support.memory_network.network import Cable

NEAREST_BRIDGE = "01:80:c2:00:00:0e"


class BridgePort:
    powered = True

    def __init__(self, bridge):
        self._bridge, self.cable = bridge, None

    def carrier_changed(self, up):
        if not up:
            self._bridge.forget(self)

    def receive(self, packet):
        self._bridge.forward(self, packet)


class Bridge:
    def __init__(self, network, *switches, passes_lldp=False):
        self._network, self._passes_lldp = network, passes_lldp
        self._ports, self._learnt = [], {}
        self.uplinks = [self.join(network.switches[each].add_port(1e9)) for each in switches]

    def join(self, end):
        """Plug a host or a switch's port in. A host's old cable stays up, and carries nothing."""
        if end.cable:
            end.cable.silent = True
        self._ports.append(BridgePort(self))
        return Cable(end, self._ports[-1], 0.0001, self._network.clock, self._network.random)

    def forget(self, port):
        self._learnt = {mac: each for mac, each in self._learnt.items() if each is not port}

    def forward(self, arrival, packet):
        self._learnt[packet["eth_src"]] = arrival
        known = self._learnt.get(packet["eth_dst"])
        if packet["eth_dst"] != NEAREST_BRIDGE or self._passes_lldp:
            for port in [known] if known else self._ports:
                if port is not arrival:
                    port.cable.carry(port, packet)
