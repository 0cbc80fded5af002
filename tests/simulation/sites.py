"""Routers, VLANs, a LAN and IPv6 for a simulated network, drawn apart from all else."""

from dataclasses import replace
from ipaddress import ip_address

from controller.config.sites import Lan, Network
from tests.support.memory_network import packets
from tests.support.memory_network.bridge import Bridge
from tests.support.memory_network.hosts import RoutedHost, Router

_GATEWAY = "10.0.9.254"
_VLANS = (0, 0, 5, 6)


def in_ipv6(address):
    """10.0.1.2 is fd00:0:1::2, and 10.0.1.0/24 is fd00:0:1::/64."""
    start, _, length = address.partition("/")
    text = "::" if length == "0" else str(ip_address("fd00:{1}:{2}::{3}".format(*start.split("."))))
    return text + {"": "", "0": "/0", "16": "/32", "24": "/64", "32": "/128"}[length]


class Sites:
    def __init__(self, random):
        self._random = random
        self._families = random.choice(((4,), (6,), (4, 6)))
        #: The share of hosts that send everything to the gateway. A default route needs all to.
        self._routed = random.choice((0, 0.6, 1))
        self._lan = random.choice((None, Lan(), Lan(frozenset({5}))))
        self._networks, self._of_services = {}, {}
        #: For each router, the one that stands by; and those that it has taken over from.
        self.standbys, self._failed = {}, set()
        self._sent = 0

    def _spell(self, text, family):
        return in_ipv6(text) if family == 6 else text

    def place(self, network, switches):
        """`switches` is by IPv4 address: the clients in one /24, and the targets in another."""
        random = self._random
        for group in ("10.0.1", "10.0.2"):
            members = [address for address in switches if address.startswith(group)]
            # All behind routers: the first has the whole /24, and the rest lie inside it.
            is_nested, widest = random.random() < 0.3, {}
            for number, address in enumerate(members):
                family = self._families[number % len(self._families)]
                own, switch = self._spell(address, family), switches[address]
                if is_nested and family in widest and random.random() < 0.3:
                    network.hosts[own] = RoutedHost(own, widest[family], network.clock)
                elif is_nested and family not in widest:
                    widest[family] = self._add_router(network, own, f"{group}.0/24", switch)
                elif is_nested or random.random() < 0.3:
                    is_default = address == "10.0.1.1" and self._routed == 1
                    prefix = "0.0.0.0/0" if is_default else f"{address}/32"
                    self._add_router(network, own, prefix, switch)
                else:
                    network.add_host(own, switch, **self._attachment(family))
        if self._lan and random.random() < 0.4:
            Bridge(network, *[random.choice(list(network.switches))] * 2)

    def _attachment(self, family):
        is_routed = self._random.random() < self._routed
        gateway = self._spell(_GATEWAY, family) if is_routed else None
        return {"vlan": self._random.choice(_VLANS), "gateway": gateway}

    def _add_router(self, network, behind, prefix, switch):
        family, name = 6 if ":" in behind else 4, f"site {len(self._networks) + 1}"
        via = self._spell(f"10.0.9.{len(self._networks) + 1}", family)
        router = network.add_router(via, switch, [behind], **self._attachment(family))
        mac = f"02:ff:00:00:00:{len(self._networks):02x}"
        standby = network.plug_in(Router(via, mac, network.clock), switch)
        standby.vlan, standby.gateway, standby.answering = router.vlan, router.gateway, False
        self.standbys[router] = standby
        router.prefix = standby.prefix = self._spell(prefix, family)
        self._networks[name] = Network(name, (router.prefix,), (via,), vlan=router.vlan)
        return router

    def service(self, kind):
        """A service keeps its family for the whole run."""
        family = self._of_services.setdefault(kind.name, self._random.choice(self._families))
        return replace(kind, address=self._spell(kind.address, family))

    def added_to(self, config):
        gateways = (self._spell(_GATEWAY, each) for each in self._families if self._routed)
        return replace(config, networks=self._networks, gateway=tuple(gateways), lan=self._lan)

    def with_other_lan(self, config):
        return replace(config, lan=self._random.choice((None, Lan(), Lan(frozenset({5, 6})))))

    def with_other_nesting(self, config):
        """A prefix comes or goes around all the others. Its router is never found."""
        # While the flows of nested prefixes are rewritten, either may take a packet.
        are_apart = all(each.prefix.endswith(("/32", "/128")) for each in self.standbys)
        if "around" in config.networks or not are_apart:
            return replace(config, networks=self._networks)
        prefixes, via = (
            tuple(self._spell(text, each) for each in self._families)
            for text in ("10.0.0.0/16", "10.0.9.99")
        )
        return replace(
            config, networks=self._networks | {"around": Network("around", prefixes, via)}
        )

    def fail_over(self, network):
        """Returns the ports and how to undo it, or None if that router's standby is in charge."""
        router, standby = self._random.choice(list(self.standbys.items()))
        if router in self._failed:
            return None

        def hand_over(old, new):
            self._failed ^= {router}
            old.answering, new.answering = False, True
            network.hosts[new.address] = new
            for host in old.behind.values():
                host.use(new)
            new.announce()

        hand_over(router, standby)
        return [router.port, standby.port], lambda: hand_over(standby, router)

    def router_faults(self, bed, view):
        for router in (bed.hosts[each.address] for each in self.standbys):
            found = view.snapshot.hosts.get(router.prefix)
            if router.cable.works and (found and found.port) != router.port:
                yield f"{router.prefix} is at {router.port}, and not at {found}"

    # The LAN

    def broadcast(self, host):
        self._sent += 1
        group = "ff02::1" if ":" in host.address else "255.255.255.255"
        payload = f"{host.port.switch} {host.vlan} {self._sent}".encode()
        packet = packets.udp(host.address, group, 9, 9, payload)
        host.send(packet.but(eth_src=host.mac, eth_dst=packets.BROADCAST).in_vlan(host.vlan))
        return payload

    def strayed_broadcasts(self, network):
        """At any time: none leaves its switch or its VLAN."""
        for host in attached(network):
            for packet in host.broadcasts:
                if packet["payload"].split()[:2] != [b"%d" % host.port.switch, b"%d" % packet.vlan]:
                    yield f"{host.address} has heard {packet}"

    def lan_faults(self, bed):
        """Once all is quiet: each neighbour hears a broadcast once, if there is a LAN for it."""
        hosts = [host for host in attached(bed.network) if host.cable.works and host.answering]
        sent, lan = {host: self.broadcast(host) for host in hosts}, bed.config.lan
        bed.run(0.01)
        for sender, payload in sent.items():
            switch = bed.switches[sender.port.switch]
            has_lan = lan and sender.vlan in (0, *lan.vlans) and switch.pipeline.max_meters
            for host in hosts:
                is_due = has_lan and host is not sender and host.port.switch == switch.id
                copies = sum(packet["payload"] == payload for packet in host.broadcasts)
                if copies != bool(is_due):
                    yield f"{host.address} hears {copies} of a broadcast from {sender.address}"


def attached(network):
    return [host for host in network.hosts.values() if not isinstance(host, RoutedHost)]
