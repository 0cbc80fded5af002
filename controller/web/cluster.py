"""What a controller says of its cluster: who is in charge, and what needs a look."""

from collections.abc import Iterator

from controller.config.cluster import is_local
from controller.view import ClusterView, Peer, Troubles, Unavailable, View
from controller.web.documents import Document


class IsStandby(Unavailable):
    def __init__(self, cluster: ClusterView) -> None:
        super().__init__(in_words(cluster))
        self.master = cluster.master and _url(cluster.master, cluster)


def document(cluster: ClusterView) -> Document:
    def member(peer: Peer) -> Document:
        return {
            "host": peer.host,
            "url": _url(peer, cluster),
            "version": peer.version,
            "switches": peer.switches,
            "is_master": peer == cluster.master,
            "differs_in": differences(peer, cluster),
        }

    return {
        "name": cluster.name,
        "role": "master" if cluster.is_master else "standby",
        "summary": in_words(cluster),
        "master": cluster.master and member(cluster.master),
        "generation": cluster.generation,
        "etcd_answers": not cluster.etcd_failure,
        "members": list(map(member, cluster.peers)),
    }


def in_words(cluster: ClusterView) -> str:
    role = "the master" if cluster.is_master else "a standby"
    return f"This controller is {role} of the cluster {cluster.name}. {_who_is_in_charge(cluster)}"


def _who_is_in_charge(cluster: ClusterView) -> str:
    master, standbys = cluster.master, ", ".join(map(_name, able_standbys(cluster)))
    if cluster.is_master and cluster.etcd_failure:
        return "It stays in charge without etcd, for as long as the switches take no other."
    if cluster.is_master:
        return f"Standing by: {standbys or 'none'}."
    if cluster.is_outdated:
        return "The switches have taken another master, which only etcd could name."
    if master and cluster.etcd_failure:
        return f"etcd last named {_name(master)}, which is in charge if it still runs."
    if master:
        return f"The master is {_name(master)}."
    return "It knows of no master." if cluster.etcd_failure else "Nobody is in charge."


def able_standbys(cluster: ClusterView) -> list[Peer]:
    """Those that reach as many switches as the master does."""
    master = cluster.master
    return [p for p in cluster.peers if master and p != master and p.switches >= master.switches]


def differences(peer: Peer, cluster: ClusterView) -> list[str]:
    """The sections of its configuration that are not as ours. Another release may have more."""
    ours = cluster.own.digests
    return [name for name, digest in ours.items() if peer.digests.get(name, digest) != digest]


def has_other_drains(view: View) -> bool:
    cluster = view.cluster
    return bool(cluster and any("drain" in differences(peer, cluster) for peer in cluster.peers))


def troubles(view: View) -> Troubles:
    if not (cluster := view.cluster):
        return {}
    away, rival = (
        cluster.etcd_failure,
        "a controller from outside the cluster has taken the switches",
    )
    nobody = rival if cluster.has_rival else "without one, routes stay and SLAs are not watched"
    differing = ((peer, differences(peer, cluster)) for peer in cluster.peers)
    return {
        "no_master": [] if cluster.master or cluster.is_outdated else [nobody],
        "etcd_away": [f"{away}. {_who_is_in_charge(cluster)}"] if away else [],
        "no_standby": list(_why_no_standby(cluster)),
        "config_differs": [
            f"{_name(peer)}: {', '.join(names)}" for peer, names in differing if names
        ],
        "role_refused": [
            f"{view.config.switch_name(n)}: {why}" for n, why in cluster.refusals.items()
        ],
    }


def _why_no_standby(cluster: ClusterView) -> Iterator[str]:
    if cluster.is_master and not (cluster.etcd_failure or able_standbys(cluster)):
        own, *others = cluster.peers
        yield from (f"{_name(p)} reaches {p.switches} of {own.switches} switches" for p in others)
        if not others:
            yield "no other controller is running"


def _name(peer: Peer) -> str:
    return f"{peer.url} on {peer.host}" if is_local(peer.url) else peer.url


def _url(peer: Peer, cluster: ClusterView) -> str | None:
    """Another machine's loopback address would lead back to this one."""
    return None if is_local(peer.url) and peer.host != cluster.own.host else peer.url
