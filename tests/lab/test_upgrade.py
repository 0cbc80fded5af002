"""Today's controller takes over Open vSwitches that hold the rules of an earlier release."""

import contextlib
import re

from mininet_topos.lab import Lab, wait_for
from mininet_topos.observe import route_of
from tests.lab.real_switch import has_conntrack
from tests.scenarios.stage import SERVICE
from tests.support import manual
from tests.upgrade import story


def install_released_rules(lab):
    for switch in lab.switches:
        meters = (story.RELEASE / f"{switch}.meters").read_text()
        for head, band in re.findall(r"(meter=.*)\n(type=.*)", meters):
            lab.ofctl(switch, "add-meter", head + band)
        groups = (story.RELEASE / f"{switch}.groups").read_text()
        for group in re.findall(r"group_id=.*", groups):
            lab.ofctl(switch, "add-group", group)
        lab.ofctl(switch, "add-flows", str(story.RELEASE / f"{switch}.flows"))


def test_an_upgrade_under_traffic_loses_no_packet_and_no_connection():
    lab = Lab(story.LAB_NETWORK, story.LAB_HOSTS, story.LAB_SETTINGS, controller=False)
    with lab, contextlib.ExitStack() as closing:
        install_released_rules(lab)
        for host in ("near", "far", "other"):
            lab.serve(host)
        wait_for(lambda: all(not lab.ping("client", to, 1).lost for to in story.LAB_PINGED))
        connections = [
            closing.enter_context(story.connect_from(lab, port)) for port in story.LAB_CONNECTIONS
        ]
        assert [each.server for each in connections] == ["near", "far", "near", "other"]
        streams = [lab.stream("client", to, rate=500) for to in (SERVICE, "other")]
        pings = [lab.start("client", f"ping -n -i 0.02 -w 120 {to}") for to in story.LAB_PINGED]

        def has_taken_over():
            for connection in connections:
                connection.transfer(1000)
            return route_of(lab, "web", "s1") and route_of(lab, "twin", "s1")

        lab.controller.start()
        lab.controller.wait_listening()
        wait_for(has_taken_over, 60)
        lab.wait_ready()
        streams[0].wait_flowing(1000)  # past the removal of rules that it no longer wants

        assert has_taken_over()
        assert lab.who_answers("client", SERVICE) == "far"
        reports = [stream.stop() for stream in streams]
        assert [(each.lost, each.servers) for each in reports] == [(0, ("far",)), (0, ("other",))]
        for address, ping in zip(story.LAB_PINGED, pings, strict=True):
            answered = re.findall(rf"from {address}: icmp_seq=(\d+) ", ping.output)
            assert len(answered) > 100
            assert sorted(map(int, answered)) == list(range(1, len(answered) + 1))
        assert "cookie=0x5d5d01" in lab.ofctl("s1", "dump-flows", "table=2,tcp,tp_src=20001")
        assert ("ct(commit" in lab.ofctl("s1", "dump-flows")) == has_conntrack(lab)
        assert "Traceback" not in lab.controller.log
        assert lab.controller.metrics().total("pareto_sdn_openflow_errors_total") == 0


def test_the_manuals_commands_remove_our_rules_and_no_others():
    def rules():
        dumps = ["dump-groups"], ["dump-meters"], ["dump-flows", "--no-stats"]
        return [lab.ofctl("s1", *dump) for dump in dumps]

    (script,) = manual.blocks(
        manual.section(manual.read("upgrading.md"), "Removing our rules"), "sh"
    )
    with Lab(story.LAB_NETWORK, story.LAB_HOSTS, controller=False) as lab:
        lab.ofctl("s1", "add-meter", "meter=1,pktps,band=type=drop,rate=5")
        lab.ofctl("s1", "add-group", "group_id=1,type=all,bucket=output:1")
        lab.ofctl("s1", "add-flow", "cookie=0x77,dl_type=0x88b5,actions=meter:1,group:1")
        foreign = rules()
        install_released_rules(lab)
        assert all(now != before for now, before in zip(rules(), foreign, strict=True))
        assert lab.run("s1", ["sh", "-ec", script.replace("br0", "s1")]).returncode == 0
        assert rules() == foreign
