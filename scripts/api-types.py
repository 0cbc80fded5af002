"""Prints the schemas of openapi.yaml as TypeScript, which `make lint` checks the page against."""

import json
from pathlib import Path
from typing import Any

import yaml

DESCRIPTION = Path(__file__).parents[1] / "controller/web/openapi.yaml"

Schema = dict[str, Any]


def type_of(schema: Schema) -> str:
    if "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        return f"{name} & {object_type(schema)}" if "properties" in schema else name
    if "oneOf" in schema:
        return " | ".join(map(type_of, schema["oneOf"]))
    if "enum" in schema:
        return " | ".join(map(json.dumps, schema["enum"]))
    if "const" in schema:
        return json.dumps(schema["const"])
    if schema["type"] == "array":
        return f"Array<{type_of(schema['items'])}>"
    if schema["type"] == "object":
        return object_type(schema)
    names = schema["type"] if isinstance(schema["type"], list) else [schema["type"]]
    return " | ".join("number" if name == "integer" else name for name in names)


def object_type(schema: Schema) -> str:
    if "properties" not in schema:
        return f"Record<string, {type_of(schema['additionalProperties'])}>"
    members = (
        f"{name}{'' if name in schema.get('required', ()) else '?'}: {type_of(member)}"
        for name, member in schema["properties"].items()
    )
    return f"{{ {'; '.join(members)} }}"


def main() -> None:
    print('declare module "openapi" {')
    for name, schema in yaml.safe_load(DESCRIPTION.read_bytes())["components"]["schemas"].items():
        print(f"  type {name} = {type_of(schema)};")
    print("}")


if __name__ == "__main__":
    main()
