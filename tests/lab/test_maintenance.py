"""An evening's maintenance by commands, under real traffic."""

import json
import subprocess
import sys
from pathlib import Path

from mininet_topos.lab import Lab, wait_for
from tests.lab.networks import graph

SERVICE = "10.100.0.1"
WEB = {"address": SERVICE, "targets": ["10.0.0.2"], "ingresses": ["a"]}


def test_a_safe_drain_is_unplugged_with_no_loss_and_is_remembered():
    network = graph(("a", "b", 1), ("a", "c", 2), ("c", "b", 2))
    hosts = {"client": "a", "site": "b", "quiet": "c"}
    config = {"services": {"web": WEB}, "history": "events.db", "install": {"linger": "0.5s"}}
    with Lab(network, hosts, config) as lab:
        command, url = Path(sys.executable).with_name("pareto-sdn"), lab.forward()

        def ask(*words):
            done = subprocess.run([command, *words, "--json", "--url", url], capture_output=True)
            return done.returncode, json.loads(done.stdout)

        lab.serve("site")
        wait_for(lambda: lab.who_answers("client", SERVICE) and lab.who_answers("client", "site"))
        with (
            lab.stream("client", SERVICE, rate=200) as routed,
            lab.stream("client", "site", rate=200) as direct,
        ):
            routed.wait_flowing()
            assert len(ask("routes", "--link", "a", "b")[1]["routes"]) == 1
            lab.configure({"drain": {"links": [["a", "b"]]}})
            assert ask("drains", "--wait", "--timeout", "20s")[0] == 0
            # With its ports up, no detour would hide a loss.
            lab.silence("a", "b")
            routed.wait_flowing(100)
            assert (routed.stop().lost, direct.stop().lost) == (0, 0)

        # The controller has never heard of this host, so it cannot refuse the file.
        lab.configure({"services": {"slip": WEB | {"address": "10.0.0.3"}}})
        wait_for(lambda: "10.0.0.3" in str(lab.controller.get("/api/v1/status")["notices"][0]))
        code, status = ask("status", "--check")
        assert (code, status["status"]["notices"][0]["kind"]) == (1, "address_clash")

        lab.controller.restart()
        events = ask("events", "--service", "web", "--since", "10min")[1]["events"]
        [move] = [event for event in events if event["reason"] == "drain"]
        paths = [move[side]["branches"][0]["nodes"] for side in ("before", "after")]
        assert paths == [["a", "b"], ["a", "c", "b"]]
        assert "Traceback" not in lab.controller.log
