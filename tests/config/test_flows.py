"""`flows`, and a policy's `choose`."""

import pytest

from controller.cli import main
from controller.config import load_config, parse_policy
from controller.config.changes import changes_between
from controller.errors import InputError

SITE = """
switches: {ams: 1, fra: 2}
networks:
  branch: {prefixes: [192.168.4.0/22, "fd01::/48"], at: {switch: fra, port: 3}}
services:
  web: {address: 10.100.0.1, targets: 10.0.0.9}
flows:
  """


def test_a_flow_is_a_service_to_the_planner(load):
    config = load(
        SITE + "voice: {from: 10.0.1.0/24, to: 10.0.2.7, protocol: udp, port: 5060, dscp: EF,\n"
        "    demand: 2Mbps, reply_demand: 0, priority: 3, split: 2, policy: {prefer: cost}}"
    )
    flow, service = config.flows["voice"], config.all_services["voice"]
    assert (flow.sources, flow.dscp, flow.specificity) == (("10.0.1.0/24",), 46, 3)
    assert (service.demand_at(1), service.priority, service.split) == ((2e6, 0), 3, 2)
    assert (service.targets[0].address, service.policy.name) == ("10.0.2.7", "voice")
    assert list(config.services) == ["web"] and "" not in config.own_addresses


@pytest.mark.parametrize(
    ("text", "sources", "destinations"),
    [
        ("to: branch", (), ("192.168.4.0/22", "fd01::/48")),
        ("to: branch, from: anyone", (), ("192.168.4.0/22", "fd01::/48")),
        ("to: branch, from: 'FD00::1/128'", ("fd00::1",), ("fd01::/48",)),
        ("to: 10.0.0.2, from: branch", ("192.168.4.0/22", "fd01::/48"), ("10.0.0.2",)),
        ("to: {address: 10.0.0.2, vlan: 5}, from: 0.0.0.0/0", ("0.0.0.0/0",), ("10.0.0.2",)),
    ],
)
def test_its_two_ends(load, text, sources, destinations):
    config = load(SITE + f"f: {{{text}}}")
    flow = config.flows["f"]
    assert (flow.sources, flow.destinations(config.networks)) == (sources, destinations)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("f: {from: 10.0.0.1}", "'to' is missing"),
        ("f: {dst: 10.0.0.1}", "did you mean 'to'?"),
        ("f: {to: brnch}", "did you mean 'branch'?"),
        ("f: {to: 10.0.0.0/24}", "a flow leads to one place"),
        ("f: {to: web}", "'web' is a service"),
        ("f: {to: 10.100.0.1}", "is the address of the service 'web'"),
        ("f: {to: [10.0.0.1, 10.0.0.2]}", "expected a single value"),
        ("f: {to: 10.0.0.2, from: 10.0.0.2}", "this is the flow's 'to' as well"),
        ("f: {to: 10.0.0.2, from: 'fd00::1'}", "this is IPv6, and 10.0.0.2 is not"),
        ("f: {to: 10.0.0.2, from: 10.0.0.1/24}", "did you mean 10.0.0.0/24?"),
        ("f: {to: 10.0.0.2, port: 80}", "a port needs a 'protocol'"),
        ("f: {to: 10.0.0.2, protocol: icmp, port: 80}", "icmp has no ports"),
        ("f: {to: 10.0.0.2, dscp: 184}", "63"),
        ("f: {to: 10.0.0.2, ingresses: ams, demand: {fra: 1Mbps}}", "not among the flow's"),
        ("f: {to: 10.0.0.2, policy: gold}", "unknown policy"),
        ("web: {to: 10.0.0.2}", "a service has this name too"),
    ],
)
def test_a_mistake_is_told_once_with_its_line(errors, text, cause):
    (error,) = errors(SITE + text)
    assert error.startswith("net.yaml:8: flows.") and cause in error


def test_too_many_are_refused(errors):
    many = "\n  ".join(f"f{n}: {{to: 10.0.0.2, dscp: {n % 64}}}" for n in range(1001))
    assert "more than the limit of 1,000 flows" in errors(SITE + many)[0]


def test_one_that_can_get_no_packet_is_a_warning(load):
    (warning,) = load(SITE + "a: {to: branch, dscp: 46}\n  b: {to: branch, dscp: ef}").warnings
    assert "flows.b: it gets no packets, as 'a' takes the same ones first" in warning


def test_a_reload_says_what_changes_and_refuses_a_file_that_is_cut(load, tmp_path):
    old = load(SITE + "f: {to: branch}")
    new = load(SITE + "f: {to: 10.0.0.2, dscp: 8}\n  g: {to: branch}")
    assert changes_between(old, new) == [
        "flows.f.to.address: from branch to 10.0.0.2",
        "flows.f.dscp: from none to 8",
        "flows.g: added",
    ]
    for text, cause in (
        (SITE.partition("flows")[0], "the key 'flows' is gone"),
        (SITE.replace("web", "f") + "g: {to: branch}", "a running flow has this name"),
    ):
        (tmp_path / "net.yaml").write_text(text)
        with pytest.raises(InputError, match=cause):
            load_config("net.yaml", old)


def choosing(name):
    return (
        f"services:\n  web: {{address: 10.100.0.1, targets: 10.0.0.9, policy: {{choose: {name}}}}}"
    )


def test_loading_runs_none_of_a_functions_code_and_its_file_is_watched(load, tmp_path, capsys):
    (tmp_path / "mine.py").write_text("open('ran', 'w')\ndef pick(front, context): pass")
    config = load(choosing("'mine:pick'"))
    assert tmp_path / "mine.py" in config.files and not (tmp_path / "ran").exists()
    with pytest.raises(InputError, match="only the configuration file can name a function"):
        parse_policy({"choose": "mine:pick"}, config)
    assert main(["check", "net.yaml"]) == 0 and (tmp_path / "ran").exists()
    assert "asks mine:pick, or else prefers delay" in capsys.readouterr().out
    load(choosing("'mine:pik'"))
    assert main(["check", "net.yaml"]) != 0
    assert (
        "net.yaml:2: services.web.policy.choose: mine:pik is no function" in capsys.readouterr().err
    )


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("'nine:pick'", "no module 'nine' is beside this file or on the Python path; did you mean"),
        *[
            (each, "not a module and a function")
            for each in ("mine.pick", "'mine.py:f'", "'../x:f'")
        ],
    ],
)
def test_a_function_that_cannot_be_found(errors, tmp_path, name, cause):
    (tmp_path / "mine.py").touch()
    (error,) = errors(choosing(name))
    assert error.startswith("net.yaml:2: ") and cause in error


def test_an_earlier_files_own_utilisation_opens_as_it_did(load):
    text = "criteria: {utilisation: bottleneck}\npolicies: {p: {min: {utilisation: 40}}}\n"
    config = load(text + "link_data: links.csv", "a,b,utilisation\n1,2,250\n")
    assert config.link_rows[0].values == {"utilisation": 250}
    assert config.policies["p"].min == {"utilisation": 40}
