"""Why a branch must be left, whatever its values."""

from collections.abc import Collection, Iterator
from typing import Literal, NamedTuple

from controller.config.model import Config, Service
from controller.model.network import Element, Link, LinkName, Path, Snapshot
from controller.model.routes import Branch, BranchKey, MoveReason

#: In seconds: how long switches, links and targets get to show up before they count as gone.
GRACE = 3.0

#: The worst first. Packets do not arrive; they must not go this way; they should not; and there
#: is no telling, as a switch is out of reach.
_KINDS = ("dead", "barred", "drained", "unverified")


class Fault(NamedTuple):
    kind: Literal["dead", "barred", "drained", "unverified"]
    reason: MoveReason
    text: str
    element: Element


def faults_of(
    key: BranchKey,
    branch: Branch,
    snapshot: Snapshot,
    config: Config,
    expects_links: bool = False,
    expects_target: bool = False,
) -> list[Fault]:
    """The worst first. What is *expected* is unverified, not dead, while it is missing."""
    service, address = config.all_services[key.service], branch.target
    if all(target.address != address for target in service.targets):
        return [
            Fault("barred", "config", f"{address} is no longer a target of the service", address)
        ]
    faults = []
    if key.ingress not in snapshot.switches:
        faults.append(Fault("unverified", "failure", ingress_away(key, config), key.ingress))
    faults += target_faults(key, branch, snapshot, config, expects_target)
    faults += link_faults(branch.path, snapshot, config, expects_links)
    policy, drain = service.policy, config.drain
    for name, each in _among(branch.path, policy.avoid_switches, policy.avoid_links, config):
        faults.append(Fault("barred", "config", f"the policy avoids {name}", each))
    for name, each in _among(branch.path, drain.switches, drain.links, config):
        faults.append(Fault("drained", "drain", f"{name} is drained", each))
    if config.is_drained(key.service, address):
        faults.append(Fault("drained", "drain", f"target {address} is drained", address))
    if address in standing_by(service, snapshot, config):
        faults.append(Fault("drained", "target", f"target {address} is only a backup", address))
    return sorted(faults, key=lambda fault: _KINDS.index(fault.kind))


def standing_by(service: Service, snapshot: Snapshot, config: Config) -> set[str]:
    """A service's backups, unless none of its other targets can take new connections."""
    backups = {target.address for target in service.targets if target.backup}
    for target in service.targets if backups else ():
        state = snapshot.targets.get((service.name, target.address))
        is_up = state and state.healthy and state.port and state.port.switch in snapshot.switches
        if is_up and not target.backup and target.address not in config.drain.targets:
            return backups
    return set()


def link_faults(
    path: Path, snapshot: Snapshot, config: Config, expected: bool = False
) -> Iterator[Fault]:
    for link in path:
        if link in snapshot.links:
            continue
        name = link_name(link, config)
        if link in snapshot.unverified or (expected and link not in snapshot.down):
            yield Fault("unverified", "failure", f"{name} cannot be verified", link)
        else:
            yield Fault("dead", "failure", f"{name} is down", link)


def target_faults(
    key: BranchKey, branch: Branch, snapshot: Snapshot, config: Config, expected: bool = False
) -> Iterator[Fault]:
    state, end = snapshot.targets.get((key.service, branch.target)), end_of(key, branch)
    port, name = state and state.port, f"target {branch.target}"
    if port and port.switch != end:
        text = f"{name} has moved to {config.switch_name(port.switch)}"
        yield Fault("dead", "target", text, branch.target)
    elif end not in snapshot.switches:
        yield Fault("unverified", "target", f"the switch of {name} is out of reach", end)
    elif not (port and state and state.healthy):
        text = f"{name} does not answer" if port else f"{name} has not been found"
        yield Fault("unverified" if expected else "dead", "target", text, branch.target)


def end_of(key: BranchKey, branch: Branch) -> int:
    return branch.path[-1].dst.switch if branch.path else key.ingress


def ingress_away(key: BranchKey, config: Config) -> str:
    return f"the ingress {config.switch_name(key.ingress)} is out of reach"


def _among(
    path: Path, switches: Collection[int], links: Collection[LinkName], config: Config
) -> Iterator[tuple[str, Element]]:
    """Those that a path uses, with their names. It may start at any switch."""
    for link in path if switches or links else ():
        if link.dst.switch in switches:
            yield f"switch {config.switch_name(link.dst.switch)}", link.dst.switch
        elif any(name.matches(link) for name in links):
            yield link_name(link, config), link


def link_name(link: Link, config: Config) -> str:
    return f"link {config.switch_name(link.src.switch)} - {config.switch_name(link.dst.switch)}"
