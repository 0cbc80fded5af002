"""Tracking of connections by the controller, for switches with plain OpenFlow 1.3.

Stateless rules cannot do two things, and there is one class for each:

- `Handover`, at an ingress, keeps open connections at their target when their route leaves it.
  A route's `Mover` tells it where the route leads, and asks which targets are still needed.
- `Replies`, at a target's switch, tells which service a reply belongs to. `TargetRules` tells it
  which services a host runs, and asks which rules must be confirmed before they can be sent there.

Both own their rules, take over an earlier run's in `adopt`, and drop the idle ones in `expire`.
"""
