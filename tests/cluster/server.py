"""A real etcd on loopback."""

import base64
import json
import ssl
import subprocess
import urllib.request

from mininet_topos.lab import wait_for
from tests.runtime.manager import free_port
from tests.web.scrapes import tool


class EtcdServer:
    """With `tls`, a folder from `certify`, it also asks for the client's certificate."""

    def __init__(self, folder, tls=None):
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{free_port()}"
        peer = f"http://127.0.0.1:{free_port()}"
        self._flags = {
            "data-dir": folder / "etcd",
            **dict.fromkeys(("listen-client-urls", "advertise-client-urls"), self.url),
            **dict.fromkeys(("listen-peer-urls", "initial-advertise-peer-urls"), peer),
            "initial-cluster": f"default={peer}",
            # So that it starts sooner, and lets leases be as short as they are by default.
            "heartbeat-interval": 20,
            "election-timeout": 200,
            "bcrypt-cost": 4,
        }
        self._context = None
        if tls:
            files = {"cert-file": "etcd.pem", "key-file": "etcd.key", "trusted-ca-file": "ca.pem"}
            self._flags |= {flag: tls / name for flag, name in files.items()}
            self._flags["client-cert-auth"] = "true"
            self._context = ssl.create_default_context(cafile=tls / "ca.pem")
            self._context.verify_flags &= ~ssl.VERIFY_X509_STRICT
            self._context.load_cert_chain(tls / "client.pem", tls / "client.key")

    def __enter__(self):
        command = [tool("etcd"), *(f"--{flag}={value}" for flag, value in self._flags.items())]
        self.process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        try:
            wait_for(lambda: self.post("lease/grant", TTL=1), 30, "etcd")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    def post(self, path, **body):
        request = urllib.request.Request(f"{self.url}/v3/{path}", json.dumps(body).encode())
        opener = urllib.request.build_opener(
            urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=self._context)
        )
        with opener.open(request, timeout=10) as response:
            return json.load(response)

    def put(self, key, value):
        self.post("kv/put", key=encoded(key), value=encoded(value))

    def revision(self):
        return self.post("kv/range", key=encoded("any"))["header"]["revision"]

    def require_password(self, user, password, prefix):
        """The user may touch only that prefix."""
        keys = {"key": encoded(prefix), "range_end": encoded(prefix[:-1] + "0")}
        for name, secret in (("root", "the root's"), (user, password)):
            self.post("auth/user/add", name=name, password=secret)
            self.post("auth/role/add", name=name)
            self.post("auth/user/grant", user=name, role=name)
        self.post("auth/role/grant", name=user, perm={"permType": "READWRITE", **keys})
        self.post("auth/enable")


def encoded(text):
    return base64.b64encode(text.encode()).decode()


def certify(folder):
    """`ca`, `etcd`, `client`, and `named`, which has a common name."""
    new_key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    signed = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE"
    for name, options in {
        "ca": "-subj /CN=ca -addext keyUsage=keyCertSign",
        "etcd": f"-subj /O=etcd {signed} -addext subjectAltName=IP:127.0.0.1",
        "client": f"-subj /O=client {signed}",
        "named": f"-subj /CN=named {signed}",
    }.items():
        words = f"req -x509 {new_key} {options} -keyout {name}.key -out {name}.pem".split()
        subprocess.run([tool("openssl"), *words], cwd=folder, check=True, capture_output=True)
    return folder
