"""What the controller keeps where the switches keep the connections: nothing about any one of them.

- `support` finds out which switches have conntrack.
- `branches` has, for one route, each target that a connection may still be using.
- `numbers` gives out marks and zones.

`pipeline.conntrack` has the flows, and how they work.
"""
