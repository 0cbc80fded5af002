"""OpenFlow over TLS, with the manager's own flags."""

import subprocess

from mininet_topos.lab import Lab, wait_for
from tests.lab.networks import ring


def certificate(folder, name, issuer=None):
    """Returns the paths of a new key and its certificate, which is self-signed or `issuer`'s."""
    key, signed = folder / f"{name}.key", folder / f"{name}.pem"
    command = ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256"]
    command += ["-nodes", "-subj", f"/CN={name}", "-keyout", key, "-out", signed]
    if issuer:
        command += ["-CAkey", issuer[0], "-CA", issuer[1], "-addext", "basicConstraints=CA:FALSE"]
    subprocess.run(command, check=True, capture_output=True)
    return str(key), str(signed)


def test_three_switches_work_over_tls_and_one_with_no_valid_certificate_is_refused(tmp_path):
    authority = certificate(tmp_path, "authority")
    key, signed = certificate(tmp_path, "controller", authority)
    flags = ["--ctl-privkey", key, "--ctl-cert", signed, "--ca-certs", authority[1]]
    with Lab(ring(4), manager_flags=flags, wait=False, switches_per_daemon=1) as lab:
        for switch in lab.switches:
            own = certificate(tmp_path, switch, None if switch == "s4" else authority)
            target = "ssl:127.0.0.1:6653"
            lab.vsctl(switch, "set-ssl", *own, authority[1], "--", "set-controller", switch, target)

        wait_for(lambda: lab.ping("h1", "h3", 1, timeout=0.5).lost == 0)
        lab.serve("h2")
        lab.connect("h3", "h2").transfer(100_000)

        wait_for(lambda: "certificate verify failed" in lab.controller.log)
        switches = lab.controller.get("/api/v1/topology")["switches"]
        assert {switch["name"] for switch in switches if switch["connected"]} == {"s1", "s2", "s3"}
        assert "actions=" not in lab.ofctl("s4", "dump-flows")
        assert "Traceback" not in lab.controller.log
