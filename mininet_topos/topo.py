"""A blueprint as a Mininet topology, which brings its own switch and link classes."""

from typing import Any

from mininet.topo import Topo

from mininet_topos.blueprint import Blueprint, Host, Link
from mininet_topos.emulation.host import host_options, hosts_behind
from mininet_topos.emulation.link import HostLink, LabLink
from mininet_topos.emulation.switch import LabSwitch


class LabTopo(Topo):
    def build(self, blueprint: Blueprint, switches_per_daemon: int | None = None) -> None:
        self.blueprint = blueprint
        for switch in blueprint.switches.values():
            dpid = f"{switch.dpid:016x}"
            self.addSwitch(switch.bridge, cls=LabSwitch, dpid=dpid, per_daemon=switches_per_daemon)
        for host in blueprint.hosts.values():
            self.addHost(host.name, **host_options(blueprint, host))
        for host in blueprint.hosts.values():
            if host.name not in blueprint.routers:
                self.addLink(**host_link_options(blueprint, host))
            for port, behind in hosts_behind(blueprint, host):
                self.addLink(behind.name, host.name, port1=0, port2=port, cls=HostLink)
        for link in blueprint.links:
            self.addLink(**link_options(blueprint, link))


def host_link_options(blueprint: Blueprint, host: Host) -> dict[str, Any]:
    return {
        "cls": HostLink,
        "node1": host.name,
        "node2": blueprint.switches[host.switch].bridge,
        "port1": 0,
        "port2": host.port,
    }


def link_options(blueprint: Blueprint, link: Link) -> dict[str, Any]:
    return {
        "cls": LabLink,
        "node1": blueprint.switches[link.a].bridge,
        "node2": blueprint.switches[link.b].bridge,
        "port1": link.a_port,
        "port2": link.b_port,
        "delay_ms": link.delay_ms,
        "mbps": link.mbps,
        "loss": link.loss,
    }
