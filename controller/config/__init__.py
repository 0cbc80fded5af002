"""The configuration: the YAML file, the link table, and the units of both."""

from controller.config.loader import find_switch, load_config, parse_policy
from controller.config.model import Config

__all__ = ["Config", "find_switch", "load_config", "parse_policy"]
