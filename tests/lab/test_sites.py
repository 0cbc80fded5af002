"""Routers, VLANs, a LAN and IPv6, with real packets. The labs are shared, to save their starts."""

import contextlib
import re
import shlex
import shutil
import socket
from pathlib import Path

import pytest

from controller.install.pipeline.layout import FlowKind
from mininet_topos.lab import Lab, wait_for
from tests.lab.networks import graph
from tests.lab.real_switch import need_conntrack
from tests.lab.site_parts import holds, into_vlan, sh, start_keepalived
from tests.skipping import lacks
from tests.support import manual

EXAMPLE = Path(__file__).parents[2] / "examples" / "sites"
WEB = {4: "203.0.113.1", 6: "2001:db8::1"}
FAMILIES = {4: socket.AF_INET, 6: socket.AF_INET6}
both_families = pytest.mark.parametrize("version", [4, 6])


def address(lab, name, version):
    return lab.hosts[name].ipv6_address if version == 6 else lab.hosts[name].address


def notices(lab):
    return {e["kind"]: e["examples"] for e in lab.controller.get("/api/v1/status")["notices"]}


def flows(lab):
    """Without those that come in their own time: ARP answers, and a new target's guesses."""
    kinds = FlowKind.ARP_ANSWER, FlowKind.GUESS, FlowKind.GUESSED_REPLY
    timed = tuple(f" cookie={kind.cookie:#x}" for kind in kinds)
    dumps = ((name, lab.ofctl(name, "dump-flows", "--no-stats")) for name in lab.switches)
    return {
        (name, line)
        for name, dump in dumps
        for line in dump.splitlines()
        if not line.startswith(timed)
    }


def echoes(lab, host, to, size=8, source=None, timeout=2.0):
    with lab.socket(host, FAMILIES[6 if ":" in to else 4], socket.SOCK_DGRAM) as udp:
        udp.settimeout(timeout)
        if source:
            udp.bind((source, 0))
        udp.connect((to, 7000))
        udp.send(bytes(size))
        with contextlib.suppress(OSError):
            return udp.recv(65536).startswith(bytes(size) + b"\n")
    return False


def wait_until_audits_send_nothing(lab):
    """For three periods in a row."""
    counts = []

    def is_still():
        counts.append(lab.controller.metrics().value("pareto_sdn_rules_sent_total"))
        return counts[-4:] == counts[-1:] * 4

    wait_for(is_still, timeout=20, interval=0.5)


class TestThreeRoutedSites:
    """The example, with the hosts of the manual's command."""

    @pytest.fixture(scope="class")
    @classmethod
    def lab(cls, tmp_path_factory):
        (command,) = (b for b in manual.blocks(manual.read("sites.md"), "sh") if " up " in b)
        words = [re.split("[=@]", w) for w in shlex.split(command) if re.match(r"\w+=", w)]
        hosts = {name: tuple(place) if place[1:] else place[0] for name, *place in words}
        folder = shutil.copytree(EXAMPLE, tmp_path_factory.mktemp("sites") / "example")
        with (folder / "net.yaml").open("a") as file:
            file.write("install: {audit_period: 0.5s}\n")
        with Lab(folder / "topology.csv", hosts, folder / "net.yaml") as lab:
            need_conntrack(lab)
            lab.servers = {name: lab.serve(name) for name in ("web2", "web3")}
            for each in WEB.values():
                wait_for(lambda each=each: lab.who_answers("pc", each) == "web2")
            yield lab

    @both_families
    def test_a_client_reaches_the_nearer_site_and_keeps_its_address(self, lab, version):
        with lab.connect("pc", WEB[version]) as connection:
            assert connection.transfer(300_000) and connection.server == "web2"
        assert address(lab, "pc", version) in lab.servers["web2"].clients
        assert lab.ping("pc", WEB[version], 1).lost == 0
        assert lab.who_answers("web3", WEB[version]) == "web3"
        assert notices(lab).keys().isdisjoint({"missing_router", "outside_prefixes"})

    @both_families
    def test_the_gateway_answers_pings_and_is_one_hop(self, lab, version):
        assert lab.ping("pc", "fd00:10::254" if version == 6 else "10.0.0.254", 1).lost == 0
        far = address(lab, "web3", version)
        # The first packet has passed the controller, and must not have counted twice.
        assert re.findall(r"ttl=(\d+)", sh(lab, "pc", f"ping -c 2 -i 0.2 {far}")) == ["61", "61"]
        assert lab.run("pc", f"ping -c 1 -W 0.3 -t 3 {far}").returncode

    @both_families
    def test_fragments_reach_a_service(self, lab, version):
        assert echoes(lab, "pc", WEB[version], size=5000)
        assert lab.ping("pc", WEB[version], 1, size=4000).lost == 0

    def test_more_clients_cost_no_more_rules_and_an_outsider_is_counted(self, lab):
        sh(
            lab,
            "pc",
            "ip route add local 192.168.1.128/25 dev lo; ip address add 172.16.0.1 dev lo",
        )
        sh(lab, "r1", "ip route add 192.168.1.128/25 via 192.168.1.10")
        before = flows(lab)
        assert all(echoes(lab, "pc", WEB[4], source=f"192.168.1.{n}") for n in range(130, 250))
        assert flows(lab) - before == set()
        assert not echoes(lab, "pc", WEB[4], source="172.16.0.1", timeout=0.3)
        assert notices(lab)["outside_prefixes"] == [
            "ams:1: 1 packet in all, the last from 172.16.0.1"
        ]
        assert "172.16.0.1" not in lab.servers["web2"].clients

    @both_families
    @pytest.mark.parametrize(("router", "host"), [("r1", "pc"), ("r2", "web2")])
    def test_a_narrow_link_behind_either_router_is_found(self, lab, version, router, host):
        route = f"{address(lab, host, version)} dev {router}-eth1"
        sh(lab, router, f"ip route replace {route} mtu lock 1300")
        try:
            with lab.connect("pc", WEB[version], timeout=3) as connection:
                assert connection.transfer(100_000)
        finally:
            sh(lab, router, f"ip route replace {route}")

    def test_connections_outlive_a_move_and_a_restart(self, lab):
        connections = [lab.connect("pc", each) for each in WEB.values()]
        streams = [lab.stream("pc", each, rate=100) for each in WEB.values()]
        for stream in streams:
            stream.wait_flowing(5)
        drain = 'drain: {targets: [192.168.2.10, "fd00:192:168:2::10"]}\n'
        lab.config_file.write_text(lab.config_file.read_text() + drain)
        lab.controller.reload()
        for each in WEB.values():
            wait_for(lambda each=each: lab.who_answers("pc", each) == "web3")
        lab.controller.restart()
        lab.wait_ready()
        assert [each.transfer(10_000) and each.server for each in connections] == ["web2"] * 2
        assert [lab.who_answers("pc", each) for each in WEB.values()] == ["web3"] * 2
        assert [(r.lost, r.servers) for r in (s.stop() for s in streams)] == [
            (0, ("web2", "web3"))
        ] * 2

    def test_every_rule_reads_back_as_it_was_written(self, lab):
        wait_until_audits_send_nothing(lab)


class TestASiteWithALan:
    SHARED, SERVICE = "10.0.0.100", {4: "10.100.0.1", 6: "fd00:100::1"}

    @pytest.fixture(scope="class")
    @classmethod
    def lab(cls):
        for program in ("dnsmasq", "udhcpc", "keepalived"):
            if not shutil.which(program):
                lacks(f"{program} is not installed. Run: make setup")
        hosts = {"tagged": "s2", "far": "s2", "a": "s1", "b": "s1", "guest": "s1"}
        on_ports = {"protocol": ["tcp", "udp"], "port": 7000}
        config = {
            "lan": {"vlans": [5]},
            "gateway": "10.0.0.254",
            "install": {"audit_period": "0.5s"},
            "networks": {"site": {"prefixes": ["192.168.1.0/24"], "via": cls.SHARED}},
            "services": {
                "four": {"address": cls.SERVICE[4], "targets": ["10.0.0.1"], **on_ports},
                "six": {
                    "address": cls.SERVICE[6],
                    "targets": ["fd00:10::1"],
                    "health": "tcp",
                    **on_ports,
                },
            },
        }
        with Lab(graph(("s1", "s2"), ("s1", "s3"), ("s2", "s3")), hosts, config, wait=False) as lab:
            into_vlan(lab, "tagged", 5)
            lab.serve("tagged"), lab.serve("far")
            lab.wait_ready()
            yield lab

    @both_families
    def test_a_service_reaches_a_tagged_target_with_full_size_packets(self, lab, version):
        need_conntrack(lab)
        service = self.SERVICE[version]
        wait_for(lambda: lab.who_answers("guest", service) == "tagged")
        with lab.connect("guest", service) as connection:
            assert connection.transfer(100_000)
        sh(lab, "guest", f"ping -c 1 -M do -s {1472 if version == 4 else 1452} {service}")
        assert echoes(lab, "guest", service, size=5000)
        assert echoes(lab, "tagged", address(lab, "far", version))
        hosts = lab.controller.get("/api/v1/topology")["hosts"]
        assert {e["address"]: e["vlan"] for e in hosts}[address(lab, "tagged", version)] == 5

    def test_an_ipv6_address_that_another_site_has_is_not_taken(self, lab):
        for taken in (lab.hosts["far"].ipv6_address, self.SERVICE[6], "fd00:10::99"):
            sh(lab, "guest", f"ip address add {taken}/128 dev guest-eth0")

        def refused():
            lines = sh(lab, "guest", "ip -6 -oneline address show dev guest-eth0").splitlines()
            is_over = all("dadfailed" in each for each in lines if "tentative" in each)
            return is_over and [{each.split()[3] for each in lines if "dadfailed" in each}]

        assert wait_for(refused) == [{"fd00:10::2/128", "fd00:100::1/128"}]
        sh(lab, "guest", "ip address del fd00:10::99/128 dev guest-eth0")

    def test_dnsmasq_serves_its_own_site_alone(self, lab):
        options = "--no-daemon --conf-file=/dev/null --port=0 --leasefile-ro --no-ping"
        server = lab.start("a", f"exec dnsmasq {options} --dhcp-range=10.0.9.9,10.0.9.9")
        wait_for(lambda: "IP range" in server.output)
        ask = "udhcpc --foreground --quit --now --script /bin/true --retries 2 --timeout 1 -i"
        assert "lease of 10.0.9.9 obtained" in sh(lab, "guest", f"{ask} guest-eth0")
        assert lab.run("far", f"{ask} far-eth0 --retries 1").returncode
        assert lab.hosts["far"].mac not in server.output
        server.stop()

    def test_neighbours_talk_between_link_local_addresses(self, lab):
        own = re.search(r"fe80::[0-9a-f:]+", sh(lab, "a", "ip -6 address"))[0]
        sh(lab, "guest", f"ping -c 1 -W 2 {own}%guest-eth0")
        assert lab.run("far", f"ping -c 1 -W 0.3 {own}%far-eth0").returncode

    def test_keepalived_has_one_master_and_its_network_follows_it(self, lab):
        wait_for(lambda: "missing_router" in notices(lab))
        servers = {}
        for name, priority in (("a", 200), ("b", 100)):
            # Each stands for the whole network behind the pair.
            sh(lab, name, "ip address add 192.168.1.7 dev lo")
            sh(lab, name, "ip route replace default via 10.0.0.254")
            servers[name] = start_keepalived(lab, name, priority, self.SHARED)
            lab.serve(name)
            wait_for(lambda name=name: "BACKUP STATE" in servers[name].output)
            wait_for(lambda: holds(lab, "a", self.SHARED))
        wait_for(lambda: lab.who_answers("far", "192.168.1.7") == "a")
        assert "missing_router" not in notices(lab)
        # This takes longer than a backup waits for a master that it does not hear.
        assert lab.ping("far", "192.168.1.7", 40).lost == 0
        assert "MASTER" not in servers["b"].output and not holds(lab, "b", self.SHARED)
        lab.stop_host("a")
        wait_for(lambda: lab.who_answers("far", "192.168.1.7", timeout=0.5) == "b", timeout=10)
        lab.resume_host("a")
        wait_for(lambda: lab.who_answers("far", "192.168.1.7", timeout=0.5) == "a", timeout=10)
        for each in servers.values():
            each.stop()

    def test_two_ports_on_one_unmanaged_switch_do_not_loop(self, lab):
        lab.configure({"networks": None})
        commands = ["ip link add name hub type bridge", "ip link set hub up"]
        for number in (8, 9):
            commands += [
                f"ip link add name p{number} up type veth peer name q{number}",
                f"ip link set q{number} master hub up",
                f"ovs-vsctl add-port s1 p{number} -- set int p{number} ofport_request={number}",
            ]
        sh(lab, "s1", "; ".join(commands))
        (notice,) = wait_for(lambda: notices(lab).get("lan_port"))
        assert notice.startswith("s1:9 is blocked")
        wait_for(lambda: re.search(r"output:(8|p8)\b", lab.ofctl("s1", "dump-flows", "table=2")))
        with (
            lab.socket("guest", kind=socket.SOCK_DGRAM) as mouth,
            lab.socket("b", kind=socket.SOCK_DGRAM) as ear,
        ):
            ear.bind(("", 9999))
            ear.settimeout(0.5)
            mouth.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
            mouth.sendto(b"once", ("255.255.255.255", 9999))
            assert ear.recv(10) == b"once"
            with pytest.raises(TimeoutError):
                ear.recv(10)

    def test_every_rule_reads_back_as_it_was_written(self, lab):
        wait_until_audits_send_nothing(lab)
