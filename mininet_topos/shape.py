"""What one direction of a link does to frames, whether netem or the relay enforces it."""

from typing import NamedTuple

FULL_FRAME = 1514
QUEUE_SECONDS = 0.02


class Shape(NamedTuple):
    delay_ms: float = 0.0
    mbps: float = 10_000.0
    loss: float = 0.0

    @property
    def bytes_per_second(self) -> float:
        return self.mbps * 1e6 / 8

    @property
    def queue_bytes(self) -> int:
        """The queue is counted in bytes, so a probe usually fits where a full frame does not."""
        return max(round(QUEUE_SECONDS * self.bytes_per_second), 4 * FULL_FRAME)

    def netem_commands(self, device: str) -> list[str]:
        """For `tc -batch`. Netem's own limit counts frames in flight, so the queue is TBF's."""
        burst = max(round(self.bytes_per_second / 1000), 2 * FULL_FRAME)
        return [
            f"qdisc replace dev {device} root handle 1: netem limit 1000000"
            f" delay {round(self.delay_ms * 1000)}us loss {self.loss * 100:f}%",
            f"qdisc replace dev {device} parent 1:1 handle 2: tbf rate {round(self.mbps * 1e6)}bit"
            f" burst {burst} limit {self.queue_bytes}",
        ]
