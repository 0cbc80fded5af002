"""A test's own OpenFlow connection to one of the lab's switches."""

import re

from controller.openflow import wire
from controller.openflow.messages import Barrier, Error, FlowCounters, Read
from controller.openflow.rules import CONTROLLER
from tests.skipping import lacks
from tests.support.memory_network import packets

#: The datapath's names for the fields that it sets.
FIELDS = {
    "eth": {"src": "eth_src", "dst": "eth_dst"},
    "ipv4": {"src": "ipv4_src", "dst": "ipv4_dst", "tos": "ip_dscp"},
    "arp": {"sip": "arp_spa", "tip": "arp_tpa", "op": "arp_op", "sha": "arp_sha", "tha": "arp_tha"},
}


def has_conntrack(lab):
    """Some kernels are built without zones, and their switches go the plain way."""
    name, switch = next(iter(lab.switches.items()))
    return "CT zone: Yes" in lab.appctl(name, "dpif/show-dp-features", switch.bridge)


def need_conntrack(lab):
    if not has_conntrack(lab):
        lacks("The kernel has no conntrack zones. Set PARETO_LAB_WITHOUT=kernel.")


class RealSwitch:
    def __init__(self, lab, number):
        self._lab, self._name = lab, f"s{number}"
        self._bridge, port = lab.switches[self._name].bridge, 16600 + number
        with lab.socket(None) as listener:
            listener.bind(("127.0.0.1", port))
            listener.listen()
            listener.settimeout(10)
            point = ["set-controller", self._bridge, f"tcp:127.0.0.1:{port}"]
            never_probe = ["set", "controller", self._bridge, "inactivity_probe=0"]
            lab.vsctl(self._name, *point, "--", *never_probe)
            self._socket, _ = listener.accept()
        self._socket.settimeout(10)
        self._stream = self._socket.makefile("rb")
        self._socket.sendall(bytes([wire.VERSION, 0, 0, 8, 0, 0, 0, 0]))
        listing = lab.appctl(self._name, "dpif/show")
        pairs = re.findall(rf"{self._bridge}-eth\d+ (\d+)/(\d+)", listing)
        self._ports = {datapath_port: int(port) for port, datapath_port in pairs}

    def close(self):
        self._stream.close()
        self._socket.close()

    def send(self, *requests):
        self._socket.sendall(b"".join(map(wire.encode, (*requests, Barrier(1)))))
        replies = []
        while replies[-1:] != [Barrier(1)]:
            head = self._stream.read(8)
            replies.append(wire.decode(head + self._stream.read(int.from_bytes(head[2:4]) - 8)))
        return replies

    def errors(self, *changes):
        return [(reply.type, reply.code) for reply in self.send(*changes) if type(reply) is Error]

    def rules(self):
        replies = self.send(Read("flows"), Read("groups"), Read("meters"))
        items = [item for reply in replies for item in getattr(reply, "items", ())]
        return {item.flow if isinstance(item, FlowCounters) else item for item in items}

    def trace(self, in_port, packet):
        """The tables that are passed, and (port, frame) for each copy that leaves."""
        frame = packets.encode(packet).hex()
        text = self._lab.appctl(
            self._name, "ofproto/trace", self._bridge, f"in_port={in_port}", frame
        )
        outputs, actions = [], re.search(r"Datapath actions: (.*)", text)[1]
        for header, values, port in re.findall(
            r"set\((\w+)\((.*?)\)\)|(controller(?=\()|(?<![^,])\d+(?![^,]))", actions
        ):
            if port:
                outputs.append((self._ports.get(port, CONTROLLER), packets.encode(packet)))
            for name, value in re.findall(r"(\w+)=([^,/]+)", values):
                value = value if name not in ("tos", "op") else int(value, 0) >> 2 * (name == "tos")
                packet = packet.but(**{FIELDS[header][name]: value})
        return [int(table) for table in re.findall(r"^ *(\d+)\. ", text, re.MULTILINE)], outputs
