"""The part of OpenFlow 1.3 that the controller speaks, as plain values and as bytes.

`rules` has flows, groups and meters, and `messages` what is sent and answered. All are immutable
and compare by value, so a rule read from a switch equals the one that was sent. Only the runtime
needs their bytes: `wire` frames messages, and `rule_format` lays out matches and actions. `errors`
has the meaning of each error. Nothing here knows what our rules mean.
"""
