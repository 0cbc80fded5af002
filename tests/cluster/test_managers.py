"""Real managers and a real etcd, on loopback."""

import signal
import subprocess

import pytest

from mininet_topos.lab import wait_for
from tests.cluster.server import EtcdServer, certify
from tests.runtime.manager import BIN, Manager


def cluster(manager):
    return manager.api("status")["cluster"]


def command(manager, *words):
    line = [BIN / "pareto-sdn", *words, "--url", f"127.0.0.1:{manager.http_port}"]
    result = subprocess.run(line, capture_output=True, text=True)
    return result.returncode, result.stdout + result.stderr


@pytest.mark.parametrize(
    ("program", "stop"), [("ryu-manager", signal.SIGTERM), ("osken-manager", signal.SIGINT)]
)
def test_a_master_that_is_stopped_hands_over_long_before_its_lease_ends(tmp_path, program, stop):
    server, folders = EtcdServer(tmp_path, certify(tmp_path)), [tmp_path / "a", tmp_path / "b"]
    tls = "ca_file: ../ca.pem, cert_file: ../client.pem, key_file: ../client.key"
    settings = f"cluster: {{etcd: '{server.url}', name: net, lease: 60s, user: sdn, {tls}}}"

    def start(folder):
        folder.mkdir()
        return Manager(
            folder, settings, (program, "controller.app"), PARETO_SDN_ETCD_PASSWORD="s3cret"
        )

    with server:
        server.require_password("sdn", "s3cret", "/pareto-sdn/net/")
        with start(folders[0]) as old:
            wait_for(lambda: cluster(old.wait_until_up())["role"] == "master")
            with start(folders[1]) as new:
                url = wait_for(lambda: cluster(new.wait_until_up())["master"])["url"]
                assert url == f"http://127.0.0.1:{old.http_port}"
                code, text = command(new, "status", "--check")
                assert code == 1 and "is a standby" in text and f"status --url {url}" in text
                code, text = command(new, "drains")
                assert code == 2 and f"Ask it with --url {url}" in text

                new.write(settings.replace("60s", "9s") + "\ninstall: {linger: 1s}")
                assert wait_for(lambda: new.notices().get("config_differs"))[0].endswith(
                    ": install"
                )
                assert "takes effect at the next start" in new.notices()["config_warning"][0]

                old.process.send_signal(stop)
                assert old.process.wait(20) == -stop
                wait_for(lambda: cluster(new)["role"] == "master", 20)
                assert cluster(new)["generation"] == 2 and "no_standby" in new.notices()
                assert "it is being stopped" in old.log
                assert not any(word in old.log + new.log for word in ("Traceback", "s3cret"))
