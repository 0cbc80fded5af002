"""What happens to the network in a simulation. Each event says what it did, for the log.

Planned events must cost no packet. Troubles of the controller and its channels must break no
route. Failures may break those that they touch.
"""

from random import Random

from controller.openflow.messages import Barrier, PortStatus, Reading
from tests.simulation import world


def change_delay(run):
    cable = run.random.choice(run.network.cables)
    cable.delay = world.random_delay(run.random)
    return f"{_name(cable)} takes {cable.delay} s"


def reload(run):
    run.reload(world.edited(run.random, run.network, run.bed.config))
    return "the configuration is reloaded"


def restart_planner(run):
    if run.bed.controller:
        run.bed.restart_planner()
    return "the planner restarts"


def slow_planner(run):
    run.bed.planner_latency = run.random.choice((0.001, 0.02, 0.2))
    return f"a round takes {run.bed.planner_latency} s"


def kill_controller(run):
    if not run.bed.controller:
        return "the controller is still dead"
    run.bed.kill()
    return "the controller is killed" + run.for_a_while(run.bed.start)


def cut_channel(run):
    switch = _switch(run)
    channel = run.bed.channel(switch.id)
    channel.cut()
    return f"switch {switch.id} is disconnected" + run.for_a_while(channel.mend)


def stall_switch(run):
    switch, seconds = _switch(run), run.random.choice((0.1, 0.6, 2.0))
    run.bed.channel(switch.id).stall(seconds)
    return f"switch {switch.id} stalls" + run.for_a_while(lambda: None, seconds)


def spoil_replies(run):
    switch, salt = _switch(run), run.random.getrandbits(32)

    def lateness(reply):
        if isinstance(reply, PortStatus):
            return run.random.choice((0.0, None))
        if isinstance(reply, Barrier | Reading):
            # The parts of one reply share its fate.
            return Random(salt + reply.xid).choice((0.0, 0.2, 0.7, None))
        return 0.0

    channel = run.bed.channel(switch.id)
    channel.lateness = lateness
    undo = run.for_a_while(lambda: setattr(channel, "lateness", None))
    return f"switch {switch.id}'s replies are late or lost" + undo


def fill_table(run):
    switch = _switch(run)
    pipeline = switch.pipeline
    pipeline.max_flows = len(pipeline.entries) + run.random.randrange(3)
    undo = run.for_a_while(lambda: setattr(pipeline, "max_flows", 1_000_000))
    return f"switch {switch.id} has room for {pipeline.max_flows} flows" + undo


def cut_link(run):
    cable = run.random.choice(run.network.cables)
    cable.cut()
    return f"{_name(cable)} is cut" + run.failed(cable.link, cable.mend)


def silence_link(run):
    cable = run.random.choice(run.network.cables)
    cable.silent = True
    return f"{_name(cable)} falls silent" + run.failed(cable.link, cable.mend)


def power_off(run):
    switch = _switch(run)
    if not switch.powered:
        return f"switch {switch.id} is still off"
    switch.power_off()
    run.lasting.lost_power(switch.id)
    ports = [port.name for port in switch.ports.values()]
    ports += [end for c in run.network.cables if set(c.link) & set(ports) for end in c.link]
    return f"switch {switch.id} loses power" + run.failed(ports, switch.power_on)


def hang_target(run):
    target = _target(run)
    target.answering = False
    undo = run.failed([target.port], lambda: setattr(target, "answering", True))
    return f"target {target.address} hangs" + undo


def unplug_target(run):
    target = _target(run)
    target.cable.cut()
    return f"target {target.address} is unplugged" + run.failed([target.port], target.cable.mend)


def edit_lan(run):
    run.reload(run.sites.with_other_lan(run.bed.config))
    return f"the LAN is {run.bed.config.lan}"


def edit_networks(run):
    run.watch.failed_ports.update(r.port for pair in run.sites.standbys.items() for r in pair)
    run.reload(run.sites.with_other_nesting(run.bed.config))
    return f"the networks are {list(run.bed.config.networks)}"


def fail_over(run):
    if not (done := run.sites.standbys and run.sites.fail_over(run.network)):
        return "no router can fail over"
    return f"the router at {done[0][0]} fails over" + run.failed(*done)


def _switch(run):
    return run.random.choice(list(run.network.switches.values()))


def _target(run):
    return run.random.choice([h for h in run.network.hosts.values() if h.address in world.TARGETS])


def _name(cable):
    return "link {}:{} to {}:{}".format(*cable.link.src, *cable.link.dst)


PLANNED = (change_delay, change_delay, reload, reload, reload, restart_planner, slow_planner)
TROUBLES = (kill_controller, kill_controller, cut_channel, stall_switch, spoil_replies, fill_table)
FAILURES = (cut_link, cut_link, cut_link, silence_link, power_off, hang_target, unplug_target)
MENUS = PLANNED, TROUBLES, FAILURES
MENUS_WITH_SITES = (*PLANNED, edit_lan), TROUBLES, (*FAILURES, fail_over, fail_over, edit_networks)
