"""Writes down the rules that this tree's controller leaves. See the README beside them."""

import sys
import time
from pathlib import Path

from mininet_topos.lab import Lab, wait_for
from tests.scenarios.stage import NEAR, SERVICE
from tests.upgrade import story


def record_open_vswitch(folder):
    with Lab(story.LAB_NETWORK, story.LAB_HOSTS, story.LAB_SETTINGS) as lab:
        for host in ("near", "far", "other"):
            lab.serve(host)
        wait_for(lambda: lab.who_answers("client", SERVICE) == "near")
        first, *later = story.LAB_CONNECTIONS
        connections = [story.connect_from(lab, first)]
        lab.configure({"drain": {"targets": [NEAR]}})
        wait_for(lambda: lab.who_answers("client", SERVICE) == "far")
        lab.configure({"drain": {"targets": []}})
        connections += [story.connect_from(lab, port) for port in later]
        for connection in connections:
            connection.transfer(1000)
        for address in story.LAB_PINGED:
            assert lab.ping("client", address).lost == 0
        assert lab.ping("other", NEAR).lost == 0
        time.sleep(5)  # Old paths linger, and detours follow a move.
        lab.controller.kill()
        for switch in lab.switches:
            for what, flags in (("meters", ()), ("groups", ()), ("flows", ("--no-stats",))):
                text = lab.ofctl(switch, f"dump-{what}", *flags)
                (folder / f"{switch}.{what}").write_text(text)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    story.save_rules(story.play()[0], folder / "memory.jsonl")
    record_open_vswitch(folder)
