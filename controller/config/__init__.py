"""The configuration: one YAML file and its link table, read into frozen dataclasses.

Each key is declared once, as a field of its section's dataclass:

    period: float = key(2.0, quantity("time", 0.05, 600), "Between two probes on a port.")

That gives its default, its form and its description. A form reads a value and knows its JSON
Schema, so the reading, the errors and the schema all follow from the declaration (`keys`,
`forms`). `model` has the top level and the small sections; `policies`, `services` and `listener`
have their own.

Loading has three steps (`loader`). The YAML becomes a tree of plain text with lines (`document`).
The keys are read in the order of their declarations, so one can refer to an earlier one, as a
service does to a policy. Last come the link table and the checks that span sections. A mistake is
recorded with its file and line, and reading goes on, so that the user sees all of them at once.
"""

from controller.config.loader import load_config, parse_policy
from controller.config.model import Config

__all__ = ["Config", "load_config", "parse_policy"]
