"""Sends the worker only the links that have changed, since an urgent round cannot wait for all."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from controller.model.network import Link, LinkState
from controller.model.rounds import Round


class Abridged(NamedTuple):
    round: Round
    #: None if the round has all its links.
    gone: set[Link] | None


class Abridger:
    """Each end of the pipe has one, which must see every round."""

    def __init__(self) -> None:
        self._links: Mapping[Link, LinkState] = {}

    def abridge(self, whole: Round) -> Abridged:
        before, links = self._links, whole.snapshot.links
        self._links = links
        if not whole.urgent:
            return Abridged(whole, None)
        changed = {link: state for link, state in links.items() if before.get(link) is not state}
        return Abridged(_with_links(whole, changed), set(before).difference(links))

    def restore(self, abridged: Abridged) -> Round:
        links = abridged.round.snapshot.links
        if abridged.gone is not None:
            links = {**self._links, **links}
            for link in abridged.gone:
                del links[link]
        self._links = links
        return _with_links(abridged.round, links)


def _with_links(round_: Round, links: Mapping[Link, LinkState]) -> Round:
    return replace(round_, snapshot=replace(round_.snapshot, links=links))
