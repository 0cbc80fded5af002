"""Holds answers to the OpenAPI description: their form, and no member left undescribed."""

import gzip
import json
import re
from importlib.resources import files

import yaml
from jsonschema import Draft202012Validator
from werkzeug.test import Client

DESCRIPTION = yaml.safe_load(files("controller.web").joinpath("openapi.yaml").read_text())


def resolved(node):
    target = DESCRIPTION
    for step in node["$ref"].split("/")[1:]:
        target = target[step]
    return target


def closed(schema):
    """The schema with references written out, refusing members that it does not name."""
    if not isinstance(schema, dict):
        return schema
    if "$ref" in schema:
        base, own = resolved(schema), {k: v for k, v in schema.items() if k != "$ref"}
        merged = base | own
        if "properties" in base and "properties" in own:
            merged["properties"] = base["properties"] | own["properties"]
            merged["required"] = base["required"] + own["required"]
        return closed(merged)
    schema = dict(schema)
    if "properties" in schema:
        schema["properties"] = {name: closed(each) for name, each in schema["properties"].items()}
        schema.setdefault("additionalProperties", False)
    if "items" in schema:
        schema["items"] = closed(schema["items"])
    if "oneOf" in schema:
        schema["oneOf"] = [closed(each) for each in schema["oneOf"]]
    return schema


def check(method, path, status, document):
    template = re.sub(r"/targets/[^/]+/", "/targets/{address}/", path)
    responses = DESCRIPTION["paths"].get(template, {}).get(method.lower(), {}).get("responses", {})
    if status >= 400:
        assert document["status"] == status
        schema = DESCRIPTION["components"]["schemas"]["Error"]
    else:
        schema = responses[str(status)]["content"]["application/json"]["schema"]
    Draft202012Validator(closed(schema)).validate(document)


def not_json(constant):
    raise AssertionError(f"{constant} is not JSON")


class DescribedClient(Client):
    is_checking = True

    def open(self, *arguments, **options):
        response = super().open(*arguments, **options)
        request = response.request
        described = request.path.startswith("/api/") or request.path.endswith("z")
        if self.is_checking and (described or response.status_code >= 400):
            assert response.content_type == "application/json"
            body = gzip.decompress(response.data) if response.content_encoding else response.data
            document = json.loads(body, parse_constant=not_json)
            check(request.method, request.path, response.status_code, document)
        return response
