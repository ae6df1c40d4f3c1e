from types import SimpleNamespace

import pytest

from service_provider.central import routes as central
from service_provider.central.downlink import Downlink
from service_provider.nats.settings import Nats
from service_provider.web import routes as provider
from service_provider.web.settings import Http

APPS = {
    "provider": lambda: provider.create_app(SimpleNamespace(plan=SimpleNamespace(name="")), Http()),
    "central": lambda: central.create_app("", Downlink(Nats(url="nats://127.0.0.1:1")), Http()),
}


def vague(schema, description):
    """Yield the parts of a schema that would admit anything."""
    if "$ref" in schema:
        schema = description["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
    values = schema.get("additionalProperties")
    if values is True or not {"type", "anyOf"} & schema.keys():
        yield schema
    parts = [*schema.get("properties", {}).values(), *schema.get("anyOf", []), schema.get("items")]
    for part in (*parts, values):
        if isinstance(part, dict):
            yield from vague(part, description)


@pytest.mark.parametrize("app", APPS)
def test_the_description_says_what_every_route_returns(app):
    description = APPS[app]().openapi()
    answers = {
        (method, path, media): content.get("schema", {})
        for path, operations in description["paths"].items()
        for method, operation in operations.items()
        for status, answer in operation["responses"].items()
        if status in ("200", "201")
        for media, content in answer["content"].items()
    }
    assert ("get", "/api/beds", "application/json") in answers
    of_json = {key: schema for key, schema in answers.items() if key[2] == "application/json"}
    assert [key for key, schema in of_json.items() if list(vague(schema, description))] == []
