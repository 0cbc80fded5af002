"""The app under the real managers: connections, reloads, and tasks that die."""

import os
import re
import resource
import signal
import socket
import sqlite3
import subprocess
from contextlib import ExitStack, closing

import pytest

from controller.install.pipeline.layout import COOKIE, VERSION
from mininet_topos.lab import wait_for
from tests.runtime.manager import BIN, BareSwitch, Manager

SERVICE = "services: {%s: {address: 10.100.0.1, targets: [10.0.0.2]}}"


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with Manager(tmp_path_factory.mktemp("manager")) as manager:
        yield manager.wait_until_up()


@pytest.fixture
def manager(running):
    yield running
    assert "Traceback" not in running.log
    wait_for(lambda: running.connected() == 0, 20, "the switches to leave")


def in_service(switch):
    wait_for(lambda: switch.flow_mods, 20, "the base rules")
    return switch


def services(manager):
    return [service["name"] for service in manager.api("services")["services"]]


def test_a_switch_that_reconnects_200_times_leaks_nothing(manager):
    before = manager.open_files()
    old = BareSwitch(manager, 1)
    for _ in range(200):
        assert old.is_being_read.wait(20)
        new = BareSwitch(manager, 1)
        old.close()
        old = new
    in_service(old)
    wait_for(lambda: manager.open_files() <= before + 1, 20, "the old connections to close")
    assert old.is_open and manager.api("status")["switches"]["known"] == 1
    old.close()


def test_a_new_connection_replaces_one_that_died_unnoticed(manager):
    old = in_service(BareSwitch(manager, 2))
    old.mute = True
    new = in_service(BareSwitch(manager, 2))
    wait_for(lambda: not old.is_open, 20, "the old connection to be closed")
    old.close()
    wait_for(lambda: manager.connected() == 1, 20, "the new connection")
    assert new.is_open
    new.close()


def test_of_two_switches_with_one_id_the_first_stays(manager):
    first = in_service(BareSwitch(manager, 0xAB))
    second = BareSwitch(manager, 0xAB)
    line = "two switches claim datapath id 00000000000000ab"
    wait_for(lambda: line in manager.log, 20, "the log line")
    assert first.is_open and second.flow_mods == 0
    wait_for(lambda: line in str(manager.notices().get("refused_connection")), 20, "the notice")
    first.close()
    in_service(second).close()


def test_an_auxiliary_connection_is_no_duplicate_and_its_packets_are_heard(manager):
    main = in_service(BareSwitch(manager, 9))
    wait_for(lambda: main.miss_send_len, 20, "its packet-ins to be turned on")
    auxiliary = BareSwitch(manager, 9, auxiliary=1)

    def is_heard():
        auxiliary.send_packet_in(bytes(12) + b"\x12\x34" + bytes(46))
        return 'outcome="ignored"' in manager.get("/metrics")[1]

    wait_for(is_heard, 20, "the packet-in")
    main.close()
    wait_for(lambda: manager.connected() == 0, 20, "the switch to leave")
    assert not auxiliary.flow_mods and "id 0000000000000009" not in manager.log
    auxiliary.close()


def test_a_switch_with_only_openflow_1_0_is_turned_away(manager):
    old = BareSwitch(manager, 3, version=1)
    wait_for(lambda: not old.is_open, 20, "the refusal")
    old.close()
    wait_for(lambda: "does not offer OpenFlow 1.3" in str(manager.notices()), 20, "the notice")
    wait_for(lambda: "unsupported version 0x1" in manager.log, 20, "the log line")
    in_service(BareSwitch(manager, 4)).close()


def test_the_allow_list_refuses_new_switches_and_drops_connected_ones(manager):
    listed, unlisted = (in_service(BareSwitch(manager, number)) for number in (5, 6))
    manager.write("allowed_switches: [5]\nservices: {}")
    wait_for(lambda: not unlisted.is_open, 20, "the switch to be dropped")
    again = BareSwitch(manager, 6)
    wait_for(lambda: not again.is_open, 20, "the refusal")
    wait_for(lambda: "0000000000000006 is not in allowed_switches" in manager.log, 20, "the line")
    assert again.flow_mods == 0 and listed.is_open
    listed.close()


def test_a_changed_file_is_loaded_and_a_broken_one_is_not(manager):
    manager.write(SERVICE % "first")
    wait_for(lambda: services(manager) == ["first"], 20, "the reload")
    manager.write(SERVICE[:-9] % "half")
    wait_for(lambda: "the old configuration stays in force" in manager.log, 20, "the refusal")
    assert services(manager) == ["first"] and f"{manager.config}:" in manager.log
    manager.write(SERVICE % "second")
    wait_for(lambda: services(manager) == ["second"], 20, "the reload")


def test_sighup_reloads(manager):
    reloads = manager.log.count("was reloaded")
    manager.process.send_signal(signal.SIGHUP)
    wait_for(lambda: manager.log.count("was reloaded") > reloads, 20, "the reload")


def test_a_dead_planner_is_restarted_and_one_that_keeps_dying_fails_the_health_check(tmp_path):
    with Manager(tmp_path) as manager:
        manager.wait_until_up()
        for kills, health in ((1, 200), (2, 503)):
            wait_for(manager.children, 20, "the planner")
            os.kill(manager.children()[0], signal.SIGKILL)
            wait_for(lambda n=kills: manager.log.count("planner was restarted") == n, 20, "restart")
            wait_for(lambda code=health: manager.get("/healthz")[0] == code, 20, "the health")
        assert "the planner task keeps failing" in manager.get("/healthz")[1]


def test_a_planner_that_hangs_is_replaced(tmp_path):
    with Manager(tmp_path) as manager:
        (planner,) = wait_for(manager.wait_until_up().children, 20, "the planner")
        os.kill(planner, signal.SIGSTOP)
        manager.process.send_signal(signal.SIGHUP)
        wait_for(lambda: "was reloaded" in manager.log, 30, "another planner to read the file")
        assert "the planner's process hangs" in manager.log and not is_alive(planner)


def test_connections_that_never_say_hello_leave_room_for_switches_and_http(tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_NOFILE, (128, 128))

    with Manager(tmp_path, options={"preexec_fn": limit}) as manager, ExitStack() as closing_all:
        wait_for(lambda: "should connect" in manager.wait_until_up().log, 20, "the port")
        for _ in range(130):
            closing_all.enter_context(socket.create_connection(("127.0.0.1", manager.port)))
        switch = BareSwitch(manager, 1)
        wait_for(lambda: manager.get("/healthz")[0] != 200 or switch.flow_mods, 40, "the switch")
        assert switch.flow_mods and "handshake" in manager.notices()["refused_connection"][0]
        switch.close()


def test_a_log_that_nobody_reads_holds_nothing_up(tmp_path):
    reader, writer = os.pipe()
    with (
        open(reader, "rb", buffering=0) as log,
        open(writer, "wb", buffering=0) as pipe,
        Manager(tmp_path, options={"stderr": writer}) as manager,
    ):
        while b"should connect" not in (line := log.readline()):
            assert line
        # With a descriptor of its own, so that the controller's writes still block.
        with open(f"/proc/self/fd/{pipe.fileno()}", "wb", buffering=0) as filler:
            os.set_blocking(filler.fileno(), False)
            while filler.write(b"x"):
                pass
        for number in (1, 2):
            in_service(BareSwitch(manager, number)).close()
        wait_for(lambda: "2 is disconnected" in manager.get("/api/v1/events")[1], 20, "the event")


@pytest.mark.parametrize("flag", ["--ctl-cert", "--ctl-privkey", "--ca-certs"])
def test_half_of_tls_stops_the_start(tmp_path, flag):
    with Manager(tmp_path, command=("pareto-sdn", "run", flag, "some.pem")) as manager:
        assert manager.process.wait(60) == 2
    assert f"{flag} asks for TLS" in manager.log and "Traceback" not in manager.log


def test_rules_of_a_later_release_show_in_the_health_check_and_in_the_status(tmp_path):
    fault = f"switch 7 holds rules of layout {VERSION + 1}"
    with Manager(tmp_path, "install: {audit_period: 1s}") as manager:
        switch = BareSwitch(manager.wait_until_up(), 7, cookies=[COOKIE | (VERSION + 1) << 40])
        wait_for(lambda: manager.get("/healthz")[0] == 503, 20, "the health check to fail")
        assert fault in manager.get("/healthz")[1]
        command = [BIN / "pareto-sdn", "status", "--url", f"http://127.0.0.1:{manager.http_port}"]
        assert fault in subprocess.check_output(command, text=True)
        switch.cookies = []
        manager.wait_until_up()
        switch.close()


@pytest.mark.parametrize("command", [("osken-manager", "controller.app"), ("pareto-sdn", "run")])
def test_other_ways_to_start_work_quietly_and_end_on_ctrl_c(tmp_path, command):
    with Manager(tmp_path, command=command) as manager:
        in_service(BareSwitch(manager.wait_until_up(), 1)).close()
        (planner,) = manager.children()
        manager.process.send_signal(signal.SIGINT)
        manager.process.wait(20)
        wait_for(lambda: not is_alive(planner), 60, "the planner to end")
        assert "Warning" not in manager.log and "Traceback" not in manager.log


def test_a_bare_run_finds_net_yaml_and_says_where_switches_should_connect(tmp_path):
    with Manager(
        tmp_path, SERVICE % "found", ("pareto-sdn", "run"), PARETO_SDN_CONFIG=""
    ) as manager:
        assert services(manager.wait_until_up()) == ["found"]
        assert f"the configuration is {manager.config}\n" in manager.log
        line = f"switches should connect to tcp:127.0.0.1:{manager.port}\n"
        wait_for(lambda: line in manager.log, 20, "the address")


def is_alive(pid):
    try:
        with open(f"/proc/{pid}/stat") as status:
            return ") Z " not in status.read()
    except OSError:
        return False


def test_a_bad_configuration_stops_the_start_with_its_file_line_and_cause(tmp_path):
    with Manager(tmp_path, "servises: {}") as manager:
        assert manager.process.wait(60) == 2
        assert f"{manager.config}:3" in manager.log and "services" in manager.log
        assert "Traceback" not in manager.log


def test_a_port_in_use_stops_the_start(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with Manager(tmp_path, port=port) as manager:
            assert manager.process.wait(60) == 1
    assert f"cannot listen for switches on 127.0.0.1:{port}" in manager.log
    assert "Traceback" not in manager.log


def test_events_outlive_a_restart_and_log_lines_have_times(tmp_path):
    def saved():
        with closing(sqlite3.connect(tmp_path / "events.db")) as database:
            return [detail for (detail,) in database.execute("SELECT detail FROM events")]

    with Manager(tmp_path, "history: events.db") as manager:
        manager.wait_until_up()
        manager.write(f"history: events.db\n{SERVICE % 'first'}")
        wait_for(lambda: "services.first: added" in saved()[-1], 20, "the event to be saved")
        before = manager.api("events")["events"]
        assert re.search(r"(?m)^\d{4}-\d\d-\d\dT[\d:.]{12}[+-][\d:]{5} config: the", manager.log)
    with Manager(tmp_path, "history: events.db") as manager:
        *earlier, start = manager.wait_until_up().api("events")["events"]
    assert [(e["number"], e["detail"]) for e in earlier] == [
        (e["number"], e["detail"]) for e in before
    ]
    assert start["number"] == start["incident"] == 3 and "has started" in start["detail"]


def test_a_locked_history_costs_only_a_notice(tmp_path):
    def troubles():
        return [n["examples"] for n in manager.api("status")["notices"] if "history" in n["kind"]]

    with Manager(tmp_path, "history: events.db") as manager:
        manager.wait_until_up()
        with closing(sqlite3.connect(tmp_path / "events.db", 20)) as database:
            database.execute("BEGIN EXCLUSIVE")
            manager.process.send_signal(signal.SIGHUP)
            in_service(BareSwitch(manager, 1)).close()
            assert "locked" in wait_for(troubles, 20, "the notice")[0][0]
            assert manager.get("/healthz")[0] == 200
