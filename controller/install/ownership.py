"""How our rules are told from another application's, which we never touch."""

from controller.openflow.rules import Flow, Group, Meter, Rule

COOKIE = 0x5D5D << 48
COOKIE_MASK = 0xFFFF << 48
#: Cookie bit: the flow's bytes count as a route's traffic.
COUNTED = 1
#: Cookie bit: a packet asked for the flow, and it goes when it falls idle.
ON_DEMAND = 2

#: Groups and meters have no cookie, so they are known by their numbers.
FIRST_GROUP = 0x5000_0000
_GROUPS = 1 << 28
_METERS = 4096


def meter_for(port: int, meter_limit: int) -> int:
    """Counted down from the switch's highest meter, since other applications count up."""
    return meter_limit - port % min(meter_limit, _METERS)


def is_ours(rule: Rule, meter_limit: int) -> bool:
    match rule:
        case Flow():
            return rule.cookie & COOKIE_MASK == COOKIE
        case Group():
            return 0 <= rule.id - FIRST_GROUP < _GROUPS
        case Meter():
            return rule.id > meter_limit - _METERS and 0 < rule.rate == rule.burst
