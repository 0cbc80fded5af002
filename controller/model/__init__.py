"""Values that every layer shares. Nothing here has state, or imports another package of ours.

Telemetry describes the `network` in a snapshot. The planner judges its paths by `criteria`, and
answers each round with `routes`, which the installer turns into rules.
"""
