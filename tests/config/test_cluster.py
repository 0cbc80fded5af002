import os
import subprocess
import sys
from pathlib import Path

import pytest

from controller.errors import InputError

ETCD = "etcd: 'https://192.0.2.1'"
EXAMPLE = Path(__file__).parents[2] / "examples" / "net.yaml"


@pytest.fixture(autouse=True)
def no_password(monkeypatch):
    monkeypatch.delenv("PARETO_SDN_ETCD_PASSWORD", raising=False)


def test_addresses_get_their_port_and_a_password_may_come_from_three_places(load, monkeypatch):
    Path("secret").write_text("from a file\r\n")
    monkeypatch.setenv("PARETO_SDN_ETCD_PASSWORD", "from outside")
    urls = "['HTTPS://etcd1/', 'https://[fd00::1]:12379']"
    for more, password in (
        ("", "from outside"),
        ("password: inline", "inline"),
        ("password_file: secret", "from a file"),
    ):
        config = load(f"cluster: {{etcd: {urls}, user: sdn, {more}}}")
        assert config.cluster.password == password and password not in repr(config)
    assert config.cluster.etcd == ("https://etcd1:2379", "https://[fd00::1]:12379")
    assert config.warnings == ()
    (warning,) = load("cluster: {etcd: 'http://192.0.2.1', user: sdn}").warnings
    assert "in the clear" in warning


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("name: backbone", "'etcd' is missing"),
        ("etcd: []", "at least one"),
        ("etcd: '192.0.2.1:2379'", "is not an address such as https://"),
        ("etcd: 'http://etcd:99999'", "is not an address"),
        ("etcd: 'http://etcd/v3'", "has a path"),
        ("etcd: 'http://me:hunter2@etcd'", "takes no user or password"),
        ("etcd: [" + "'http://etcd', " * 10 + "]", "at most 9"),
        (f"{ETCD}, name: a/b", "is not 1 to 64"),
        (f"{ETCD}, lease: 1s", "2 s"),
        (f"{ETCD}, advertise: 'javascript:alert(1)'", "is not an address"),
        (f"{ETCD}, user: sdn", "has no password"),
        (f"{ETCD}, password: hunter2", "also needs 'user'"),
        (f"{ETCD}, user: sdn, password: hunter2, password_file: net.yaml", "give either"),
        (f"{ETCD}, user: sdn, password_file: gone", "gone"),
        (f"{ETCD}, ca_file: gone.pem", "gone.pem"),
        (f"{ETCD}, cert_file: net.yaml", "also needs 'key_file'"),
        ("etcd: 'http://etcd', ca_file: net.yaml", "write https"),
        ("endpoints: 'http://etcd'", "did you mean 'etcd'"),
    ],
)
def test_a_mistake_has_its_line_and_shows_no_password(load, keys, cause):
    with pytest.raises(InputError, match=rf"^net.yaml:2: cluster.*{cause}") as error:
        load(f"version: 1\ncluster: {{{keys}}}")
    assert "hunter2" not in str(error.value) and "\n" not in str(error.value)


def test_digests_go_by_what_a_file_means(load):
    def differences(text, table="a,b,cost\n1,2,5\n2,3,1\n"):
        digests = load(f"cluster: {{{ETCD}}}\nlink_data: links.csv\n{text}", table).digests
        return [name for name in digests if digests[name] != usual.get(name)], digests

    a, b = (f"s{n}: {{address: 10.9.0.{n}, targets: [10.0.0.1], demand: 1Mbps}}" for n in (1, 2))
    services, usual = f"services: {{{a}, {b}}}\n", {}
    _, usual = differences(services)
    alike = services.replace("1Mbps", "1000kbps") + "http: {listen: 1}\nhistory: x.db\nsearch: {}"
    assert differences(alike, "a,b,cost\n\n2,3,1\n1,2,5.0\n")[0] == []
    assert differences(services, "a,b,cost\n1,2,6\n2,3,1\n")[0] == ["link table"]
    assert differences(f"services: {{{b}, {a}}}")[0] == ["services"]
    assert differences(services.replace("1M", "2M") + "drain: {switches: 1}")[0] == [
        "services",
        "drain",
    ]


def test_digests_are_the_same_in_every_process():
    script = (
        "import sys; from controller.config import cluster, load_config;"
        "print(cluster.digests_of(load_config(sys.argv[1])))"
    )
    Path("more.yaml").write_text(
        "services: {s: {address: 10.9.0.1, targets: [10.0.0.1, 10.0.0.2, 10.0.0.3]}}\n"
        "drain: {targets: [10.0.0.1, 10.0.0.2, 10.0.0.3]}\ngateway: 10.0.0.254\n"
        "networks: {n: {prefixes: [192.168.0.0/24], via: 10.0.0.4}}\nflows: {f: {to: n}}"
    )
    for file in (EXAMPLE, "more.yaml"):
        command = [sys.executable, "-c", script, file]
        runs = (os.environ | {"PYTHONHASHSEED": seed} for seed in "12")
        assert len({subprocess.check_output(command, env=each) for each in runs}) == 1
