"""What a reload changes, in words. It follows the keys' declarations, so no key is left out."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import is_dataclass
from itertools import islice
from typing import Any

from controller.config.keys import keys_of
from controller.config.model import Config, LinkRow, Policy
from controller.model.network import LinkName, Port
from controller.text.units import format_quantity, format_value
from controller.text.wording import count

MAX_CHANGES = 100
_IN_SHORT, _MAX_ITEMS = 3, 10

#: Fields that hold switches, that are keyed by them, and that hold rates or criteria's values.
_OF_SWITCHES = ("allowed_switches", "ingresses", "avoid_switches", "switches")
_BY_SWITCH = ("locations", "demands", "reply_demands")
_RATES = ("demand", "demands", "reply_demand", "reply_demands")
_BY_CRITERION = ("max", "min")
#: They are no text for a log.
_SECRETS = "token", "password"


def changes_between(old: Config, new: Config) -> list[str]:
    words = _Words(old, new)
    changes = [*words.of_keys("", old, new), *words.of_rows(old.link_rows, new.link_rows)]
    if len(changes) > MAX_CHANGES:
        changes[MAX_CHANGES:] = [f"and {len(changes) - MAX_CHANGES:,} more"]
    return changes


def in_short(changes: Sequence[str]) -> str:
    more = f"; and {count(len(changes) - _IN_SHORT, 'other change')}" if changes[_IN_SHORT:] else ""
    return "; ".join(changes[:_IN_SHORT]) + more or "nothing has changed"


class _Words:
    def __init__(self, old: Config, new: Config) -> None:
        self._old, self._new = old, new
        # What is taken out may have lost its name too.
        self._names = Config(switches={**old.switches, **new.switches})

    def of_keys(self, prefix: str, old: Any, new: Any) -> Iterator[str]:
        for name, key in keys_of(type(new)).items():
            for field in filter(None, (key.field, key.also)):
                before, after = getattr(old, field), getattr(new, field)
                written = key.form.written if field == key.field and not key.also else None
                if before != after:
                    yield from self._of(prefix + name, field, before, after, written)

    def of_rows(self, old: Sequence[LinkRow], new: Sequence[LinkRow]) -> Iterator[str]:
        before, after = ({row.link: row.values for row in rows} for rows in (old, new))
        for link in before | after:
            where = f"link table: {self._names.link_name(link)}"
            if link not in before or link not in after:
                yield f"{where}: {'added' if link in after else 'removed'}"
            elif before[link] != after[link]:
                yield from self._of_entries(f"{where}: ", "max", before[link], after[link])

    def _of(self, where: str, field: str, old: Any, new: Any, written: Any = None) -> Iterator[str]:
        if field in _SECRETS:
            yield f"{where}: changed"
        elif isinstance(new, Policy) and field == "policy" and self._is_named(old, new):
            yield from [f"{where}: from {old.name} to {new.name}"] * (old.name != new.name)
        elif is_dataclass(old) and is_dataclass(new):
            yield from self.of_keys(f"{where}.", old, new)
        elif is_dataclass(old or new):
            yield f"{where}: {'on' if new else 'off'}"
        elif field == "targets" and isinstance(new, tuple):
            by_address = ({target.address: target for target in each} for each in (old, new))
            yield from self._of_entries(f"{where}.", field, *by_address)
        elif isinstance(old, Mapping) and isinstance(new, Mapping):
            yield from self._of_entries(f"{where}.", field, old, new)
        elif field != "prefer" and all(type(each) in (tuple, frozenset) for each in (old, new)):
            for verb, items in (("added", {*new} - {*old}), ("removed", {*old} - {*new})):
                yield from [f"{where}: {verb} {self._show(field, items)}"] * bool(items)
        else:
            before, after = (self._show(field, each, written) for each in (old, new))
            yield f"{where}: from {before} to {after}"

    def _of_entries(
        self, prefix: str, field: str, old: Mapping[Any, Any], new: Mapping[Any, Any]
    ) -> Iterator[str]:
        for name in {**old, **new}:
            before, after = old.get(name), new.get(name)
            where = prefix + (self._names.switch_name(name) if field in _BY_SWITCH else name)
            if before == after:
                continue
            if is_dataclass(before) and is_dataclass(after):
                yield from self.of_keys(f"{where}.", before, after)
            elif is_dataclass(before or after):
                yield f"{where}: {'added' if after else 'removed'}"
            else:
                show = (self._show_entry(field, name, each) for each in (before, after))
                yield "{}: from {} to {}".format(where, *show)

    def _is_named(self, *policies: Policy) -> bool:
        """Such a policy's own changes are told under `policies`."""
        named = {"default", *self._old.policies, *self._new.policies}
        return any(policy.name in named for policy in policies) and (
            policies[0].name != policies[1].name
            or self._new.policies.get(policies[1].name, Policy()) == policies[1]
        )

    def _show_entry(self, field: str, name: Any, value: Any) -> str:
        if value is not None and field in _BY_CRITERION:
            return format_value(name, value)
        return self._show(field if field in _RATES else "", value)

    def _show(self, field: str, value: Any, written: Any = None) -> str:
        match value:
            case None | ():
                return "none"
            case LinkName():
                return self._names.link_name(value)
            case Port(switch, number):
                return f"{self._names.switch_name(switch)} port {number}"
            case set() | frozenset():
                items = sorted(self._show(field, item) for item in value)
                return ", ".join(islice(items, _MAX_ITEMS)) + ", ..." * (len(items) > _MAX_ITEMS)
            case tuple() if type(value) is tuple:
                return f"[{', '.join(self._show(field, item) for item in value)}]"
            case bool():
                return str(value).lower()
            case int() if field in _OF_SWITCHES:
                return self._names.switch_name(value)
            case int() | float() if field in _RATES:
                return format_quantity(value, "rate")
            case float():
                return str((written and written(value)) or f"{value:g}")
        return str(value)
