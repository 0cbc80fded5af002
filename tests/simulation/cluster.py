"""What happens to a cluster of two controllers, and what a takeover by itself may cost."""

from tests.simulation.watch import Violation

#: Some are within a lease, and some leave time for a takeover and the first moves.
_DURATIONS = (0.3, 1.8, 3.0, 8.0)
_WATCHED_WITHIN = 5.0
#: After a refusal a master may take so long to try again, and that move is not the takeover's.
_LONGEST_REST = 30.0


def kill_master(run, seconds=None):
    return _to_master(
        run, "is killed", lambda node: node.kill(), lambda _: run.bed.start(), seconds
    )


def stop_master(run, seconds=None):
    return _to_master(
        run, "is stopped", lambda node: node.stop(), lambda _: run.bed.start(), seconds
    )


def pause_master(run, seconds=None):
    def wake(node):
        # Switches hang up on a controller that is silent, and come back to it as an equal.
        for channel in map(node.channel, run.network.switches):
            if run.random.random() < 0.5:
                channel.close()
                channel.open()
        node.resume()

    return _to_master(run, "is paused", lambda node: node.pause(), wake, seconds)


def cut_master_from_etcd(run, seconds=None):
    def reach(is_reached):
        return lambda node: setattr(node, "reaches_etcd", is_reached)

    return _to_master(run, "loses etcd", reach(False), reach(True), seconds)


def split_network(run):
    """A controller loses some of the switches, and perhaps etcd."""
    node, switches = run.random.choice(run.bed.nodes), list(run.network.switches)
    lost = run.random.sample(switches, run.random.randint(1, len(switches)))
    node.reaches_etcd = run.random.random() < 0.5
    for switch in lost:
        node.channel(switch).cut()

    def mend():
        node.reaches_etcd = True
        for switch in lost:
            node.channel(switch).mend()

    what = f"switches {lost}" + " and etcd" * (not node.reaches_etcd)
    return f"controller {node.number} loses {what}" + run.for_a_while(mend, _duration(run))


def stop_etcd(run):
    etcd, loses_data = run.bed.etcd, run.random.random() < 0.3
    etcd.is_up = False
    if loses_data:
        etcd.wipe()
    return (
        "etcd stops"
        + " and loses its data" * loses_data
        + run.for_a_while(etcd.restart, _duration(run))
    )


def _to_master(run, what, cause, mend, seconds):
    if not (node := run.bed.master):
        return "there is no master"
    cause(node)
    return f"the master {what}" + run.for_a_while(lambda: mend(node), seconds or _duration(run))


def _duration(run):
    return run.random.choice(_DURATIONS)


def cluster_faults(bed):
    """When things are quiet."""
    if len(bed.masters) != 1:
        yield f"there are {len(bed.masters)} masters"
    for node in bed.nodes:
        role = "master" if node.is_master else "slave"
        if not node.controller or node.view().cluster.etcd_failure:
            yield f"controller {node.number} has not heard from etcd"
        for switch in bed.switches:
            if node.channel(switch).connected and node.channel(switch).role != role:
                yield f"switch {switch} does not take controller {node.number} for its {role}"


def take_over_alone(run):
    """With nothing else going on, the standby soon watches every route, and moves none."""
    bed, patience = run.bed, max(s.policy.hold for s in run.bed.config.all_services.values()) + 5

    def paths():
        return {key: view.route and view.route.paths for key, view in bed.view().routes.items()}

    before = None
    for _ in range(10):
        if before == (before := paths()):
            break
        bed.run(patience + _LONGEST_REST)
    standby, event = bed.standby, run.random.choice(TAKEOVERS)
    run.note(event(run, seconds=_WATCHED_WITHIN + 1))
    bed.run(_WATCHED_WITHIN)
    if not (standby.is_master and standby.view().ready):
        raise Violation(f"nobody watches the SLAs after {_WATCHED_WITHIN} s")
    for _ in range(round(patience)):
        if moved := [key for key, now in paths().items() if now != before.get(key)]:
            raise Violation(f"{moved[0]} moves for a takeover alone")
        bed.run(1.0)


TAKEOVERS = kill_master, stop_master, pause_master, cut_master_from_etcd
TROUBLES = *TAKEOVERS, split_network, stop_etcd
