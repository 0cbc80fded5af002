"""What the keys mean, and the errors for using them wrongly."""

import dataclasses
from pathlib import Path

import pytest

from controller.config import Config, load_config, model, parse_policy
from controller.config.model import HealthCheck, Http, Policy
from controller.errors import InputError
from controller.model.criteria import OwnCriterion

SWITCHES = "switches: {ams: 1, fra: 2}\n"
TOKEN = "0123456789abcdef"


def service(keys):
    return f"{SWITCHES}services: {{web: {{address: 10.1.0.1, targets: [10.0.0.2], {keys}}}}}"


def policy(keys):
    return f"{SWITCHES}policies: {{gold: {{{keys}}}}}"


def targets(text):
    return f"{SWITCHES}services: {{web: {{address: 10.1.0.1, targets: {text}}}}}"


def test_the_least_file_gives_the_defaults(load):
    assert dataclasses.replace(load("version: 1"), files=()) == Config()


def test_all_errors_come_at_once_with_lines_and_suggestions(errors):
    text = """\
        switches: {ams: 1, fra: 2}
        link_data: links.csv
        probng: {}
        policies:
          cloud-vr:
            max: {dealy: 40ms}
            avoid: {switches: [asm]}
        services:
          render:
            adress: 10.100.0.1
            targets:
              - 10.0.0.2
              - 10.0.0.300
            policy: cloudvr
    """
    assert errors(text, "a,b,cost\nams,fra,1\nams,frra,1\n") == [
        "net.yaml:3: unknown key 'probng'; did you mean 'probing'?",
        "net.yaml:6: policies.cloud-vr.max: unknown criterion 'dealy'; did you mean 'delay'?",
        "net.yaml:7: policies.cloud-vr.avoid.switches: unknown switch 'asm'; did you mean 'ams'?",
        "net.yaml:10: services.render: unknown key 'adress'; did you mean 'address'?",
        "net.yaml:13: services.render.targets: '10.0.0.300' is not an IPv4 address",
        "net.yaml:14: services.render.policy: unknown policy 'cloudvr'; did you mean 'cloud-vr'?",
        "links.csv:3: column 'b': unknown switch 'frra'; did you mean 'fra'?",
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (policy("min: {delay: 4ms}"), "less delay is always better, so its bound goes under 'max'"),
        (policy("max: {bandwidth: 1G}"), "goes under 'min'"),
        (policy("max: {delay: 40}"), "needs a unit"),
        (policy("max: {loss: 120%}"), "outside the range of 0% to 100%"),
        (policy("max: {hops: 2.5}"), "not a whole number"),
        (policy("max: {latency: 4ms}"), "did you mean 'delay'?"),
        (policy("prefer: []"), "at least one criterion"),
        (policy("prefer: [cost, cost]"), "listed twice"),
        (policy("prefer: [balanced, cost]"), "stands alone"),
        (policy("prefer: balnced"), "did you mean 'balanced'?"),
        (policy("prefer: {cost: 0}"), "a weight above 0"),
        (policy("prefer: {cost: -1}"), "negative"),
        (policy("otherwise: explode"), "expected closest or drop"),
        (policy("margin: 10"), "write 10%"),
        (policy("avoid: {links: [ams, fra]}"), "as in [[ams, fra]]"),
        (policy("avoid: {links: [[ams, fra, 3]]}"), "two ends"),
        (policy("avoid: {links: [[ams, 1]]}"), "the same switch"),
        (service("port: 80"), "needs a 'protocol'"),
        (service("protocol: tcp, port: 70000"), "from 1 to 65,535"),
        (service("ingresses: []"), "leave the key out"),
        (service("ingresses: [ams], demand: {fra: 1M}"), "not among the service's 'ingresses'"),
        (service("demand: {ams: 1M, 1: 2M}"), "the same switch is on line 2"),
        (service("health: tcp"), "needs a 'port'"),
        (service("protocol: udp, port: 53, health: tcp"), "needs a 'port'"),
        (service("health: {port: 80}"), "only a check with 'method: tcp'"),
        (service("}, b: {address: 10.1.0.1, targets: 10.0.0.3"), "'web' has the same address"),
        (service("}, b: {address: 10.0.0.2, targets: 10.0.0.3"), "address of the service 'b'"),
        (service("") + "\ndrain: {targets: [10.0.0.22]}", "did you mean '10.0.0.2'?"),
        (targets("[]"), "from 1 to 256 targets"),
        (targets("[10.1.0.1]"), "address of the service 'web'"),
        (targets("[10.0.0.2, 10.0.0.2]"), "listed twice"),
        (targets("[10.0.0.2/24]"), "leave out the prefix length"),
        (targets("['10.0.0.2:80']"), "leave out the port"),
        (targets("[10.0.0.02]"), "leading zeros"),
        (targets("['2001:db8::1']"), "is IPv6, but the service's address is IPv4"),
        (targets("[224.0.0.1]"), "cannot be the address of a host"),
        (targets("[{address: 10.0.0.2, at: {switch: ams}}]"), "'port' is missing"),
        ("switches: {ams: 1, fra: 0x1}", "already belongs to 'ams'"),
        ("switches: {ams: 0}", "from 1 to 2^64 - 1"),
        ("switches: {ams: x}\ndrain: {switches: ams}", "not a datapath id"),
        ('switches: {"a\\nb": 1}', "one line"),
        ("allowed_switches: []", "no switch could connect"),
        ("locations: {1: [120, 4]}", "a latitude is within"),
        ("locations: {1: [nan, 4]}", "a latitude is within"),
        ("locations: {1: Amsterdam}", "[latitude, longitude]"),
        ("criteria: {delay: additive}", "is taken"),
        ("criteria: {risk: additive}", "no values in a column 'risk'"),
        ("criteria: {up: {kind: multiplicative, default: 2}}", "outside the range of 0 to 1"),
        ("criteria: {up: {kind: multiplicative, default: 1}}\n" + policy("min: {up: 99}"), "to 1"),
        ("link_data: nowhere.csv", "nowhere.csv: no such file"),
        ("search: {period: 1ms}", "outside the range of 50 ms"),
        ("install: {failover: maybe}", "not known"),
        ("http: {listen: 'example.org:80'}", "not an address and port"),
        ("http: {token: null}", "would be the token itself"),
        ("http: {token: '${TOKEN}'}", "would be the token itself"),
        ("http: {token_file: nowhere}", "no such file"),
    ],
)
def test_one_mistake_gets_one_error_that_names_its_cause(errors, text, cause):
    (message,) = errors(text)
    assert cause in message


def test_a_missing_last_policy_is_told_beside_other_errors_but_not_beside_its_cause(errors):
    text = """\
        search: {period: 1ms}
        policies: {gold: {prefer: cost}}
        services:
          a: {address: 10.1.0.1, targets: 10.0.0.2, policy: %s}
          b: {address: 10.1.0.2, targets: 10.0.0.2}
    """
    assert "half written" in errors(text % "default")[1]
    assert errors(text % "glod")[1:] == [
        "net.yaml:4: services.a.policy: unknown policy 'glod'; did you mean 'gold'?"
    ]


def test_a_target_cannot_be_pinned_to_two_ports(errors):
    (message,) = errors("""\
        services:
          a: {address: 10.1.0.1, targets: [{address: 10.0.0.2, at: {switch: 1, port: 1}}]}
          b: {address: 10.1.0.2, targets: [{address: 10.0.0.2, at: {switch: 1, port: 2}}]}
    """)
    assert message.endswith("pinned to another port on line 2")


def test_a_bare_loss_is_never_read_in_silence(load):
    config = load(service("policy: {max: {loss: 0.5}}"))
    assert config.services["web"].policy.max == {"loss": 0.5}
    assert "0.5 is read as 50%" in config.warnings[0]


def test_ids_work_wherever_names_do(load):
    text = """
        locations: {A: [1, 2]}
        allowed_switches: [A, B]
        drain: {switches: [A], links: [[A, B]]}
        services:
          web:
            address: 10.1.0.1
            targets: [{address: 10.0.0.2, at: {switch: B, port: 1}}]
            ingresses: A
            demand: {A: 1M}
            policy: {avoid: {switches: B}}
    """
    by_name = load(text + "\n        switches: {A: 1, B: 26}")
    by_id = load(text.replace("A", "1").replace("B", "0x1a"))
    assert dataclasses.replace(by_name, switches={}) == by_id


def test_a_name_wins_over_an_id_and_no_two_switches_are_shown_alike(load):
    config = load("switches: {1: 7}")
    assert [config.switch_name(switch) for switch in (7, 1, 2)] == ["1", "0x1", "2"]
    drains = [load(f"switches: {{1: 7}}\ndrain: {{switches: {n}}}").drain for n in (1, "0x1", 2)]
    assert [drain.switches for drain in drains] == [{7}, {1}, {2}]


def test_a_service_with_no_policy_gets_the_one_named_default(load):
    config = load(service("") + "\npolicies: {default: {prefer: cost}}")
    assert config.services["web"].policy == Policy(prefer=("cost",))


def test_a_tcp_check_asks_the_port_of_the_service(load):
    config = load(service("protocol: TCP, port: 443, health: tcp"))
    assert config.services["web"].health == HealthCheck("tcp", 443)


def test_checks_that_their_port_would_not_let_through_are_told(load):
    text = service("health: {interval: 50ms}")
    assert load(text).warnings == ()
    (warning,) = load(text + "\nlimits: {packet_in_rate: 30}").warnings
    assert "10.0.0.2 is checked 20 times a second" in warning


@pytest.mark.parametrize(
    ("listen", "host", "port"),
    [("localhost:80", "127.0.0.1", 80), ("80", "127.0.0.1", 80), ("[::1]", "::1", 9653)],
)
def test_loopback_needs_no_token(load, listen, host, port):
    assert load(f"http: {{listen: '{listen}'}}").http == Http(host, port)


@pytest.mark.parametrize("listen", ["0.0.0.0:80", ":80", "[::]:80", "192.0.2.1"])
def test_any_other_address_needs_a_token_from_one_of_three_places(
    load, errors, monkeypatch, listen
):
    text = f"http:\n  listen: '{listen}'\n"
    assert "needs a token" in errors(text)[0]
    Path("secret").write_text(f"{TOKEN}-file\n")
    monkeypatch.setenv("PARETO_SDN_TOKEN", f"{TOKEN}-variable")
    assert load(text).http.token == f"{TOKEN}-variable"
    assert load(text + "  token_file: secret").http.token == f"{TOKEN}-file"
    assert load(text + f"  token: {TOKEN}").http.token == TOKEN


def test_an_empty_token_file_does_not_open_the_door(errors):
    Path("secret").touch()
    assert "a token is" in errors("http: {listen: ':80', token_file: secret}")[0]


def test_the_token_is_never_shown(load, errors):
    assert TOKEN not in errors(f"http: {{token: {TOKEN} x}}")[0]
    assert TOKEN not in errors(f"http: {{token:{TOKEN}}}")[0]
    assert TOKEN not in repr(load(f"http: {{token: {TOKEN}}}"))


def test_files_are_relative_to_the_configuration(tmp_path):
    (tmp_path / "etc").mkdir()
    Path("etc/net.yaml").write_text("link_data: links.csv")
    Path("etc/links.csv").write_text("a,b,cost\n1,2,3\n")
    assert load_config("etc/net.yaml").link_data == tmp_path / "etc/links.csv"


def test_the_engines_are_those_of_the_library():
    from controller.pathcomp import ENGINES

    assert set(model.ENGINES) == set(ENGINES)


def test_a_policy_from_the_api_follows_the_rules_of_the_file():
    config = Config(switches={"ams": 1}, criteria=(OwnCriterion("risk", "additive", 0),))
    asked = {"max": {"delay": "4ms", "risk": 1.125}, "avoid": {"switches": ["ams", 2]}}
    assert parse_policy(asked, config) == Policy(
        "what-if", {"delay": 0.004, "risk": 1.125}, avoid_switches=frozenset({1, 2})
    )
    with pytest.raises(InputError, match=r"^policy.max.delay: '40' needs a unit"):
        parse_policy({"max": {"delay": 40}}, config)
