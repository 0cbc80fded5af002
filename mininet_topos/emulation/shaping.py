"""What one direction of a link does to frames, whether netem or the relay enforces it.

A frame is first lost by chance or for its size, or dropped if the queue has no room for it.
Otherwise it takes the link's delay and its own sending time, and overtakes no other.
"""

from typing import NamedTuple

FULL_FRAME, ETHERNET_HEADER = 1514, 14
LARGEST_MTU = 65_535
QUEUE_MS = 20.0

_DRAWS = 2**30


class Shape(NamedTuple):
    delay_ms: float = 0.0
    mbps: float = 10_000.0
    loss: float = 0.0
    mtu: float = LARGEST_MTU
    queue_ms: float = QUEUE_MS

    @property
    def bytes_per_second(self) -> float:
        return self.mbps * 1e6 / 8

    @property
    def queue_bytes(self) -> int:
        """The queue is counted in bytes, so a probe usually fits where a full frame does not."""
        return max(round(self.queue_ms / 1e3 * self.bytes_per_second), 4 * FULL_FRAME)

    def netem_commands(self, device: str) -> list[str]:
        """For `tc -batch`, on a device that has had `redirect_commands`.

        Netem's own limit counts frames in flight, and TBF sends a lone frame in no time. So the
        queue's limit is a policer, whose bucket runs dry exactly when such a queue is full. The
        loss comes before it, or netem would get less than its rate and no queue would form.
        """
        rate = f"rate {round(self.mbps * 1e6)}bit"
        egress = f"filter replace dev {device} egress protocol all"
        return [
            f"{egress} pref 1 handle 1 basic"
            f" match 'meta(random mask {_DRAWS - 1} lt {round(self.loss * _DRAWS)})'"
            f" or 'meta(pkt_len gt {round(self.mtu) + ETHERNET_HEADER})' action drop",
            f"{egress} pref 2 handle 1 basic"
            f" action police {rate} burst {self.queue_bytes} mtu 65535 drop",
            f"qdisc replace dev {device} root netem limit 1000000"
            f" delay {round(self.delay_ms * 1000)}us {rate}",
        ]


def redirect_commands(entrance: str, exit: str) -> list[str]:
    """For `tc -batch`: what comes in at one device goes out of the other."""
    return [
        f"qdisc add dev {entrance} clsact",
        f"filter add dev {entrance} ingress protocol all basic"
        f" action mirred egress redirect dev {exit}",
    ]
