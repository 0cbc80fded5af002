"""What a site has beside the lab's hosts: a VLAN interface, a DHCP client, VRRP's routers."""

import sys
from pathlib import Path

from mininet_topos.lab import wait_for

# Some kernels have no 802.1Q, so a few lines stand between the host's cable and a tap device.
_TAGGER = """
import fcntl, os, select, socket, struct, sys
cable, vlan = sys.argv[1], int(sys.argv[2])
tap = os.open("/dev/net/tun", os.O_RDWR)
fcntl.ioctl(tap, 0x400454CA, struct.pack("16sH", b"vlan%d" % vlan, 0x1002))
wire = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
wire.setsockopt(263, 8, 1)  # PACKET_AUXDATA, which has the tag that the kernel took off
wire.bind((cable, 3))
print("ready", flush=True)
while True:
    for ready in select.select([tap, wire], [], [])[0]:
        try:
            if ready == tap:
                frame = os.read(tap, 2000)
                wire.send(frame[:12] + struct.pack("!HH", 0x8100, vlan) + frame[12:])
                continue
            frame, extras, _, sender = wire.recvmsg(2000, 64)
            tag = struct.unpack_from("H", extras[0][2], 16)[0] & 0xFFF
            if sender[2] != socket.PACKET_OUTGOING and tag == vlan:
                os.write(tap, frame)
        except OSError:
            pass
"""


def sh(lab, node, command):
    result = lab.run(node, f"set -e; {command}")
    assert result.returncode == 0, (command, result.output)
    return result.output


def into_vlan(lab, name, vlan):
    """The host's addresses move to a tagged interface, with a full-size MTU."""
    host, cable, device = lab.hosts[name], f"{name}-eth0", f"vlan{vlan}"
    sh(lab, name, f"ip address flush dev {cable}; ip -6 route flush dev {cable}")
    tagger = lab.start(name, [sys.executable, "-c", _TAGGER, cable, str(vlan)])
    wait_for(lambda: "ready" in tagger.output)
    sh(
        lab,
        name,
        f"ip link set {device} up; ip address add {host.address}/8 dev {device}; "
        f"ip address add {host.ipv6_address}/32 dev {device} nodad; "
        f"ip route replace default dev {device}; ip -6 route replace default dev {device}",
    )


def start_keepalived(lab, name, priority, address):
    """It shares `address` by VRRP, with an advertisement every 0.1 s."""
    folder = Path(lab.folder, name)
    folder.mkdir()
    (folder / "keepalived.conf").write_text(
        f"""global_defs {{
            vrrp_version 3
        }}
        vrrp_instance site {{
            interface {name}-eth0
            virtual_router_id 7
            priority {priority}
            advert_int 0.1
            virtual_ipaddress {{
                {address}/8
            }}
        }}
        """
    )
    files = [f"--use-file={folder}/keepalived.conf", f"--pid={folder}/a", f"--vrrp_pid={folder}/b"]
    options = "--dont-fork", "--log-console", "--no-syslog", "--vrrp"
    return lab.start(name, ["keepalived", *options, *files])


def holds(lab, name, address):
    return f" {address}/" in sh(lab, name, "ip -brief address")
