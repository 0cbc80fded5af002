"""Turns routes and hosts into rules, and keeps the switches equal to them.

Two sets of rules are kept for each switch: those that are *wanted*, and those that it has
*confirmed*. Nothing here sends a rule directly. A part says which rules it wants, the reconciler
sends the difference, and the part can wait until its rules are confirmed before it takes its next
step. That is how a move makes the new path before it breaks the old one.

    installer      routes and hosts in; messages and events out
    moves          one route: what is in force, and the steps to the next
    ends           one route: the flows at its ingress and at its targets' switches, which are
                   in `service_ends` for a service, and in `flow_ends` for a configured flow
    laid           one route: the labels and meters of each branch
    lanes          one route: which flows take which branch
    counting       which flows count which route's packets
    limiters       the meters that hold branches to their limits
    recovery       the routes that an earlier run left at an ingress
    base           what every switch has: the pipeline, its ports' meters and its LAN
    hosts          admission, delivery and ARP answers, for hosts and prefixes alike
    guards         what keeps a prefix from taking that which lies inside it
    direct/        paths between hosts
    connections/   keeps connections at their targets, and replies with their services
    paths          paths as shared chains of labels
    shortest       short paths for traffic with no policy
    pipeline/      what each kind of rule looks like, and how it is read back
    reconciler     wanted against confirmed rules; `switch_rules` does one switch, `audit` reads it

The switches are the only stored state. After a restart, the routes are read back from their
rules, and nothing is removed until the core says that it is safe. Long work
goes through the `Backlog`, a little at each tick. docs/forwarding.md follows a packet.
"""
