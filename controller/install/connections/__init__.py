"""Keeps connections at their targets, and replies with their services. There are two ways.

`conntrack` leaves every connection to the switches. `plain` is for those with only OpenFlow 1.3,
where the controller tracks the connections that stateless rules cannot serve.

Each route goes one way: by conntrack if its ingress and all its targets' switches have that. A
change of way is a move like any other. `targets` gives a target the flows of the ways that its
routes use, and of both while some are turning.
"""
