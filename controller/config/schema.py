"""The JSON Schema of the configuration, for editors.

It holds what can be told from one value alone. Whether a name exists, whether two services
clash, and whether a quantity with a unit is in range are left to the loader.
"""

import json

from controller.config.keys import DEFINITIONS, Schema, section
from controller.config.model import Config


def schema() -> Schema:
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "pareto-sdn configuration",
        **section(Config).schema,
        "minProperties": 1,
        "definitions": DEFINITIONS,
    }


def schema_text() -> str:
    return json.dumps(schema(), indent=2) + "\n"
