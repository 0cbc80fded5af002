"""A host with both address families, which may be a router or be behind one."""

from collections.abc import Iterator, Sequence
from typing import Any

from mininet.node import Host as MininetHost

from controller.model.addresses import AddressMap, is_ipv6
from mininet_topos.blueprint import (
    IPV6_PREFIX_LENGTH,
    NETWORK,
    Blueprint,
    Host,
    in_ipv6,
    router_address,
)

#: Behind any default route that a user adds.
_LAST_RESORT = "metric 4096"


class LabHost(MininetHost):
    def config(self, commands: Sequence[str] = (), **params: Any) -> Any:
        result = super().config(**params)
        self.cmd("; ".join(commands))
        return result


def host_options(blueprint: Blueprint, host: Host) -> dict[str, Any]:
    device, options = f"dev {host.name}-eth0", {"cls": LabHost, "mac": host.mac}
    if host.name in blueprint.routers:
        router = router_address(host.address)
        commands = [f"ip address add {host.ipv6_address}/128 {device} nodad"]
        commands += [f"ip route add default via {e} {device} onlink" for e in _both(router)]
        return options | {"ip": f"{host.address}/32", "commands": commands}
    commands = [
        f"ip address add {host.ipv6_address}/{IPV6_PREFIX_LENGTH} {device} nodad",
        f"ip -6 route add default {device} {_LAST_RESORT}",
        *_as_router(blueprint, host),
    ]
    # Every address is on the link, so a service's may be in any network.
    address = f"{host.address}/{NETWORK.prefixlen}"
    return options | {"ip": address, "defaultRoute": device, "commands": commands}


def hosts_behind(blueprint: Blueprint, router: Host) -> Iterator[tuple[int, Host]]:
    """Each with the router's port that leads to it."""
    names = (name for name, each in blueprint.routers.items() if each == router.name)
    return enumerate(map(blueprint.host, names), 1)


def _as_router(blueprint: Blueprint, router: Host) -> Iterator[str]:
    if router.name not in blueprint.routers.values():
        return
    yield "sysctl -qw net.ipv4.ip_forward=1 net.ipv6.conf.all.forwarding=1"
    for port, host in hosts_behind(blueprint, router):
        device = f"dev {router.name}-eth{port}"
        for own, its in zip(_both(router_address(host.address)), _both(host.address), strict=True):
            yield f"ip address add {own} {device}{' nodad' * is_ipv6(own)}"
            yield f"ip route add {its} {device}"
    for own in _both(router.address):
        if nearest := AddressMap(gateways=blueprint.gateways).gateway_for(own):
            yield f"ip route replace default via {nearest} dev {router.name}-eth0 onlink"


def _both(address: str) -> tuple[str, str]:
    return address, in_ipv6(address)
