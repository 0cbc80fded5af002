"""`pareto-lab up` and the two-terminal way with `mn`, as a user types them."""

import json
import os
import re
import shutil
import urllib.request
from pathlib import Path

import pytest

import mininet_topos
from controller.config.model import Http
from mininet_topos.cli import main
from mininet_topos.isolation.sandbox import Sandbox
from mininet_topos.lab import wait_for
from mininet_topos.machine import describe_machine, has_kernel_datapath
from mininet_topos.manager import Manager
from tests.lab.terminal import SCRIPTS, Terminal

CUSTOM = Path(mininet_topos.__file__).with_name("custom.py")
SQUARE = """a,b,delay,bandwidth,cost
ams,fra,2ms,50Mbps,1
fra,"San Jose, CA",2ms,50Mbps,1
ams,lon,10ms,100Mbps,2
lon,"San Jose, CA",10ms,100Mbps,2
"""


@pytest.fixture
def square(tmp_path):
    path = tmp_path / "square.csv"
    path.write_text(SQUARE)
    return path


def test_up_gives_a_prompt_that_changes_links_and_a_page_on_the_users_loopback(square):
    with Terminal(SCRIPTS / "pareto-lab", "up", square, "--port", "0") as terminal:
        url = re.search(r"http://127\.0\.0\.1:\d+", terminal.read_until("mininet> "))[0]

        def fetch(path):
            with urllib.request.urlopen(url + path, timeout=10) as response:
                return response.read().decode()

        def metric(name):
            series = rf'pareto_sdn_link_{name}\{{src="ams",dst="fra".*\}} (\S+)'
            return float(re.search(series, fetch("/metrics"))[1])

        assert "<html" in fetch("/")
        assert re.search(r"s3 +San Jose, CA +h3 10.0.0.3", terminal.type("switches\n"))
        assert "did you mean 'fra'" in terminal.type("delay ams far 5ms\n")
        assert "usage" in terminal.type("loss s1 s2\n")
        assert "loss 1%" in terminal.type("loss lon 'San Jose, CA' 1%\n")

        # A step that a busy machine's noise could explain is believed only after a minute.
        terminal.type("delay s1 fra 20ms\n")
        terminal.type("capacity ams fra 10Mbps\n")
        wait_for(lambda: metric("capacity_bytes_per_second") == 10e6 / 8, what="the new capacity")
        assert "sends UDP" in terminal.type("traffic h1 h2 4Mbps\n")
        wait_for(lambda: 5e6 < metric("available_bits_per_second") < 6.5e6, what="the traffic")
        terminal.type("traffic stop\n")
        wait_for(lambda: 0.018 < metric("delay_seconds") < 0.022, what="the new delay")

        terminal.type("link s1 s2 down\n")
        wait_for(lambda: metric("up") == 0, what="the link to go down")
        terminal.type("h1 ping -c 100 h2\n", until="bytes from")
        assert "packets transmitted" in terminal.type("\x03")
        assert "game" in terminal.type("status\n")
        ingress = json.loads(fetch("/api/v1/routes"))["routes"][0]["ingress"]
        assert "10.0.0." in terminal.type(f"explain game '{ingress}'\n")
        assert "actions=" in terminal.type("sh ovs-ofctl -O OpenFlow13 dump-flows s1\n")

        terminal.type("exit\n", until="exit")
        assert terminal.wait() == 0
    with pytest.raises(OSError, match="refused"):
        fetch("/healthz")


def run_mn(tmp_path, config, links, mn, options, is_measured, prepare="true"):
    """Start a controller and `mn` side by side, and run `pingall` once the links are measured."""
    # `mn` would raise the machine's sysctls, and on an error delete files in the shared /tmp.
    harmless = tmp_path / "harmless.py"
    harmless.write_text("import mininet.net\nmininet.net.Mininet.inited = True\ncleanup = list\n")
    script, go = tmp_path / "script", tmp_path / "go"
    script.write_text(f"sh until test -e {go}; do sleep 0.1; done\npingall 2\n")
    with Sandbox() as sandbox:
        controller = Manager(sandbox, config, Http(), tmp_path / "controller.log", [])
        controller.start()
        controller.wait_listening()
        # The harmless file comes first, as another may fail to load.
        command = f"{mn} --custom {harmless} {options} --controller remote"
        mininet = sandbox.start(None, f"{prepare} && HOME={tmp_path} {command} <{script}")

        def discovered():
            assert mininet.running, mininet.output
            ready = controller.request("GET", "/readyz").status == 200
            return ready and controller.metrics().total("pareto_sdn_link_up") == 2 * links

        wait_for(discovered, 60, "the links")
        wait_for(lambda: is_measured(controller.metrics()), 60, "the measurements")
        go.touch()
        result = mininet.wait(60)
        assert "Traceback" not in controller.log
    assert result.returncode == 0
    assert "Caught exception" not in result.output
    return result.output


def test_mn_runs_our_topologies_with_a_controller_that_the_user_started(square, tmp_path):
    assert main(["config", str(square), str(tmp_path)]) == 0
    # The system's `mn` hands over to the checkout's own, where there is one.
    in_checkout = CUSTOM.parents[1] / ".venv" / "bin" == SCRIPTS
    mn = (in_checkout and shutil.which("mn", path=os.defpath)) or SCRIPTS / "mn"
    options = f"--custom {CUSTOM} --topo pareto,{square}"

    def has_true_delays(metrics):
        slow = metrics.samples("pareto_sdn_link_delay_seconds", src="lon")
        return [delay.value for delay in slow] == pytest.approx([0.01, 0.01], abs=0.003)

    output = run_mn(tmp_path, tmp_path / "net.yaml", 4, mn, options, has_true_delays)
    assert "0% dropped (12/12 received)" in output and describe_machine() in output, output


def test_pingall_passes_on_a_stock_mininet_with_loops_and_no_configuration(tmp_path):
    open_vswitch = (
        'ovsdb-tool create && ovsdb-server --remote="punix:$OVS_RUNDIR/db.sock" --detach'
        " && ovs-vsctl --no-wait init && ovs-vswitchd --detach"
    )
    datapath = "kernel" if has_kernel_datapath() else "user"
    mn, options = SCRIPTS / "mn", f"--topo torus,3,3 --switch ovs,datapath={datapath}"

    def doubts_the_ports_speeds(metrics):
        return metrics.total("pareto_sdn_link_assumed", criterion="capacity") == 2 * 18

    output = run_mn(tmp_path, None, 18, mn, options, doubts_the_ports_speeds, open_vswitch)
    assert "0% dropped (72/72 received)" in output
