"""Switches, links and paths by name."""

from collections.abc import Collection

from controller.config.model import Config
from controller.model.network import Link, LinkName, Path
from controller.text.wording import quote, suggest


class SwitchNames(dict[int, str]):
    """Maps any datapath id to its name, so that a look-up in a loop costs no call."""

    def __init__(self, config: Config) -> None:
        super().__init__()
        self._config = config

    def __missing__(self, switch: int) -> str:
        name = self[switch] = self._config.switch_name(switch)
        return name

    def along(self, source: int, path: Path) -> list[str]:
        return [self[source], *[self[link.dst.switch] for link in path]]

    def of_link(self, link: Link) -> str:
        return " - ".join(f"{self[port.switch]} port {port.number}" for port in link)

    def of_link_name(self, link: LinkName) -> str:
        ends = ((link.a, link.a_port), (link.b, link.b_port))
        return " - ".join(
            self[switch] if port is None else f"{self[switch]} port {port}" for switch, port in ends
        )


def suggestion(text: str, choices: Collection[str]) -> str:
    """The end of a message about an unknown name."""
    if 0 < len(choices) <= 8:
        return f"; choose from {', '.join(map(quote, sorted(choices)))}"
    # Matching is slow and runs on the event loop, so it sees only a few likely names.
    start = text[:3].lower()
    return suggest(text, [name for name in choices if name.lower().startswith(start)][:30])
