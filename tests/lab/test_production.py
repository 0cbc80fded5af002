"""docs/production.md's commands, run as they are written, and links that are no plain cables."""

import socket

from mininet_topos.lab import Lab, wait_for
from tests.lab.networks import ring
from tests.support import manual

PAGE = manual.read("production.md")
CONTROLLER = "192.0.2.1"


def sh(lab, node, script):
    result = lab.run(node, f"set -e\n{script}")
    assert result.returncode == 0, result.output
    return result.output


def notices(lab):
    return {n["kind"]: n["examples"] for n in lab.controller.get("/api/v1/status")["notices"]}


def test_the_recipe_gives_switches_with_tls_fixed_ids_and_no_storm(tmp_path):
    certificates, run = manual.blocks(manual.section(PAGE, "TLS"), "sh")
    recipe = manual.blocks(manual.section(PAGE, "Setting up Open vSwitch"), "sh")[0]
    flags = [word if "--" in word else str(tmp_path / word) for word in run.split()[3:]]
    with Lab(ring(3), controller=False, manager_flags=flags) as lab:
        sh(lab, None, f"ip address add {CONTROLLER}/32 dev lo; cd {tmp_path}\n{certificates}")
        lab.controller.start()
        lab.controller.wait_listening()
        for name, switch in lab.switches.items():
            # As Open vSwitch makes a bridge, and not as Mininet does.
            lab.vsctl(name, "clear", "bridge", name, "other_config", "fail_mode", "controller")
            lab.vsctl(name, "set-controller", name, f"tcp:{CONTROLLER}:9")
            wait_for(lambda n=name: "priority=180" in lab.appctl(n, "bridge/dump-flows", n))
            own = recipe.replace("br0", name).replace("0000000000000001", f"{switch.dpid:016x}")
            sh(lab, name, f"cd {tmp_path}\n{own}")
        lab.wait_ready()
        wait_for(lambda: lab.ping("h1", "h2", 1, timeout=0.5).lost == 0)
        assert not any(
            "priority=180" in lab.appctl(n, "bridge/dump-flows", n) for n in lab.switches
        )

        before, mac = lab.bytes_sent(), bytes.fromhex(lab.hosts["h1"].mac.replace(":", ""))
        request = bytes.fromhex("08060001080006040001") + mac + socket.inet_aton(CONTROLLER)
        with lab.socket("h1", socket.AF_PACKET, socket.SOCK_RAW) as raw:
            raw.sendto(
                b"\xff" * 6 + mac + request + bytes(6) + bytes([10, 0, 0, 2]), ("h1-eth0", 0)
            )
        assert lab.ping("h2", "h3", 25).lost == 0
        assert (lab.bytes_sent() - before).total() < 100_000


def test_a_passive_switch_a_bridged_link_and_a_host_that_filters_and_moves():
    hosts = {"client": "s1", "near": "s2", "box": "s1", "uplink": "s3", "spare": "s3"}
    config = {"services": {"web": {"address": "10.100.0.1", "targets": ["10.0.0.2"]}}}
    with Lab(ring(3), hosts, config, controller=False) as lab:
        shell = lab.start("box", "echo $$; exec sleep 120")
        box = wait_for(lambda: shell.output.strip())
        sh(lab, "uplink", f"ip link set uplink-eth0 netns {box}")
        bridge = "ip address flush dev box-eth0; ip link add br0 up type bridge"
        sh(
            lab,
            "box",
            f"{bridge}; for n in box uplink; do ip link set $n-eth0 master br0 up; done",
        )
        only_subnet = "ip address flush dev near-eth0; ip address add 10.0.0.2/24 dev near-eth0"
        sh(lab, "near", f"{only_subnet}; sysctl -q net.ipv4.conf.all.rp_filter=1")
        address = sh(lab, "s2", "ip -4 -brief address show control").split()[2].split("/")[0]
        lab.controller.flags += ["--ofp-switch-address-list", f"{address}:7001"]
        lab.vsctl("s2", "set-controller", "s2", "ptcp:7001")
        lab.controller.start()
        lab.controller.wait_listening()

        def is_served():
            lab.announce("client")
            return lab.ping("client", "10.100.0.1", 1, timeout=0.5).lost == 0

        wait_for(is_served)
        wait_for(lambda: lab.controller.get("/api/v1/status")["links"]["up"] == 4)
        assert wait_for(lambda: len(notices(lab).get("unsensed_link", ())) == 1)
        assert "target_unhealthy" not in notices(lab) and "fails its" not in lab.controller.log

        mac = bytes.fromhex(lab.hosts["client"].mac.replace(":", ""))
        taken = f"ip address add {lab.address('client')}/8 dev spare-eth0"
        sh(lab, "client", "ip address flush dev client-eth0")
        sh(lab, "spare", f"ip link set spare-eth0 address {mac.hex(':')}; {taken}")
        with lab.socket("spare", socket.AF_PACKET, socket.SOCK_RAW) as raw:
            raw.sendto(b"\x33" * 6 + mac + b"\x86\xdd" + bytes(46), ("spare-eth0", 0))

        def place():
            found = lab.controller.get("/api/v1/topology")["hosts"]
            return [each["switch"] for each in found if each["address"] == lab.address("client")]

        wait_for(lambda: place() == ["s3"], 20)
        # The first packet is held for its path, and ping would not wait for it after a later reply.
        assert lab.ping("near", "client", 1).lost == 0
        assert lab.ping("near", "client", 3).lost == 0
