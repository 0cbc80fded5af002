"""Finds out which switches have conntrack, by giving each a flow that needs it.

Asking for a switch's table features would take a megabyte, and they leave out vendors' actions.
"""

import itertools
from collections.abc import Callable
from functools import partial

from controller.install.pipeline.conntrack import BASE_FLOWS, TRIAL
from controller.install.pipeline.layout import version_of
from controller.install.reconciler import Reconciler


class ConntrackSupport:
    def __init__(self, reconciler: Reconciler, on_change: Callable[[], None]) -> None:
        self._reconciler, self._on_change = reconciler, on_change
        #: What each switch has last shown, which holds while it is away.
        self.verdicts: dict[int, bool] = {}
        #: Those that have been tried since they connected, or are being tried.
        self._tried: set[int] = set()
        self._trying: set[int] = set()
        #: Those that had no room for the flows, and are tried again at each audit.
        self._were_full: set[int] = set()

    def has(self, switch: int) -> bool:
        return self._reconciler.settings.conntrack and self.verdicts.get(switch, False)

    def is_known(self, switch: int) -> bool:
        return switch in self._tried or not self._reconciler.settings.conntrack

    @property
    def is_mixed(self) -> bool:
        return len(set(self.verdicts.values())) > 1

    def try_out(self, switch: int) -> None:
        may_have_room = switch in self._were_full and self._reconciler.settings.conntrack
        if (may_have_room or not self.is_known(switch)) and switch not in self._trying:
            self._try(switch, in_full=self.has(switch))

    def switch_left(self, switch: int) -> None:
        self._tried.discard(switch)

    def remove_if_off(self) -> None:
        """Once conntrack is turned off, a switch's base flows go after the last that needs them."""
        for switch in [] if self._reconciler.settings.conntrack else list(self.verdicts):
            rules = self._reconciler[switch]
            every = itertools.chain(rules.wanted.values(), rules.present.values())
            needed = any(version_of(rule) > 1 and rule not in BASE_FLOWS for rule in every)
            if rules.is_read and not needed and switch not in self._trying:
                del self.verdicts[switch]
                self._tried.discard(switch)
                self._reconciler.own(("conntrack", switch))

    def _try(self, switch: int, in_full: bool) -> None:
        owner = "conntrack", switch
        self._trying.add(switch)
        self._were_full.discard(switch)
        self._reconciler.own_at(owner, switch, BASE_FLOWS if in_full else [TRIAL])
        slots = self._reconciler.slots_of(owner)
        self._reconciler.wait(slots, partial(self._answered, switch, in_full))

    def _answered(self, switch: int, in_full: bool, now: float, failed: int | None) -> None:
        self._trying.remove(switch)
        rules, before = self._reconciler[switch], self.verdicts.get(switch)
        if rules.state != "ready":
            self._tried.discard(switch)
            if not before:
                self._reconciler.own(("conntrack", switch))
            return  # It is tried again when it has been read.
        if failed is None and not in_full:
            self._try(switch, in_full=True)
            return
        self._tried.add(switch)
        self.verdicts[switch] = failed is None or bool(before and rules.last_lacked_room)
        if not self.verdicts[switch]:
            self._reconciler.own(("conntrack", switch))
            if rules.last_lacked_room:
                self._were_full.add(switch)
        if self.verdicts[switch] != before:
            self._on_change()
