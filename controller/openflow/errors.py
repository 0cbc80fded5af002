"""What OpenFlow 1.3's errors mean."""

from controller.openflow.messages import Error

#: The types in the order of their numbers, each with the meanings of its codes from 0.
_MEANINGS = {
    "hello_failed": "no version in common, not permitted",
    "bad_request": "unsupported version, unsupported message, unsupported reading, "
    "unsupported extension, unsupported kind of extension, not permitted, wrong length, "
    "buffer already used, unknown buffer, no such table, this controller is a slave, no such port, "
    "invalid packet, reading too long",
    "bad_action": "unsupported action, wrong length, unsupported extension, "
    "unsupported kind of extension, no such port, bad argument, not permitted, too many actions, "
    "no such queue, no such group, action does not fit the match, unsupported order of actions, "
    "unsupported tag, field cannot be set, wrong length of a field to set, bad value to set",
    "bad_instruction": "unknown instruction, unsupported instruction, no such table to go to, "
    "unsupported metadata, unsupported metadata mask, unsupported extension, "
    "unsupported kind of extension, wrong length, not permitted",
    "bad_match": "unsupported kind of match, wrong length, unsupported tag, unsupported MAC mask, "
    "unsupported address mask, unsupported wildcards, unsupported field, unsupported value, "
    "unsupported mask, prerequisite missing, field given twice, not permitted",
    "flow_mod_failed": "no reason given, table full, no such table, overlaps another flow, "
    "not permitted, unsupported timeout, unsupported command, unsupported flags",
    "group_mod_failed": "group exists, invalid group, weights unsupported, no room for groups, "
    "no room for buckets, chaining unsupported, watching unsupported, groups would loop, "
    "no such group, another group uses it, unsupported kind of group, unsupported command, "
    "bad bucket, bad port to watch, not permitted",
    "port_mod_failed": "no such port, wrong MAC, bad configuration, bad features, not permitted",
    "table_mod_failed": "no such table, bad configuration, not permitted",
    "queue_op_failed": "no such port, no such queue, not permitted",
    "switch_config_failed": "bad flags, bad length, not permitted",
    "role_request_failed": "stale generation, roles unsupported, no such role",
    "meter_mod_failed": "no reason given, meter exists, invalid meter, no such meter, "
    "unsupported command, unsupported flags, unsupported rate, unsupported burst, "
    "unsupported band, unsupported value in a band, no room for meters, no room for bands",
    "table_features_failed": "no such table, bad metadata, unknown property, wrong length, "
    "unsupported value, not permitted",
}
TYPES = tuple(_MEANINGS)


def in_words(error: Error) -> str:
    meanings = _MEANINGS[error.type].split(", ") if error.type in _MEANINGS else []
    meaning = meanings[error.code] if error.code < len(meanings) else "an error of the switch's own"
    return f"{meaning} ({error.type}, code {error.code})"
