"""Write schemas/openapi.json and openapi.md from the routes. A test fails when either is stale."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mortalis.api.app import bare_app

ROOT = Path(__file__).parents[1]
Schema = dict[str, Any]


def generated_files() -> dict[Path, str]:
    document = bare_app().openapi()
    # The release's number says nothing of the contract, and depends on how the package was installed.
    document = {**document, "info": {**document["info"], "version": "1"}}
    return {
        ROOT / "schemas" / "openapi.json": json.dumps(document, indent=1) + "\n",
        ROOT / "openapi.md": "\n".join(_page(document)).rstrip() + "\n",
    }


def _page(document: Schema) -> Iterator[str]:
    yield from ("# API reference", "", "Generated from the routes by `make openapi`.", "")
    yield document["info"]["description"]
    by_tag: dict[str, list[tuple[str, Schema]]] = {}
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            by_tag.setdefault(operation["tags"][0], []).append((f"{method.upper()} {path}", operation))
    for tag, routes in sorted(by_tag.items()):
        yield from (f"## {tag.capitalize()}", "")
        for title, operation in routes:
            yield from _route(title, operation)
    yield from ("## Schemas", "")
    for name, schema in sorted(document["components"]["schemas"].items()):
        yield from (f"### {name}", "")
        if "description" in schema:
            yield from (schema["description"], "")
        required = schema.get("required", ())
        yield from _fields([(key, value, key in required) for key, value in schema.get("properties", {}).items()])


def _route(title: str, operation: Schema) -> Iterator[str]:
    yield from (f"### `{title}`", "", f"{operation['summary']}. {operation.get('description', '')}".strip(), "")
    queries = [parameter for parameter in operation.get("parameters", ()) if parameter["in"] == "query"]
    yield from _fields([(query["name"], query["schema"], query["required"]) for query in queries])
    if "requestBody" in operation:
        yield f"- Body: {_content(operation['requestBody'])}"
    for status, response in operation["responses"].items():
        if status.startswith("2"):
            yield f"- {status}: {_content(response)}"
    yield ""


def _content(holder: Schema) -> str:
    forms = (
        _type(body["schema"]) if media == "application/json" and body.get("schema") else f"`{media}`"
        for media, body in holder.get("content", {}).items()
    )
    return ", or ".join(forms) or "no body"


def _fields(fields: list[tuple[str, Schema, bool]]) -> Iterator[str]:
    if fields:
        yield from ("| Name | Type | Default | Meaning |", "|---|---|---|---|")
        for name, schema, required in fields:
            default = schema.get("default")
            shown = "required" if required else "" if isinstance(default, dict | None) else f"`{json.dumps(default)}`"
            meaning = " ".join(schema.get("description", "").split()).replace("|", "\\|")
            yield f"| `{name}` | {_type(schema)} | {shown} | {meaning} |"
        yield ""


def _type(schema: Schema) -> str:
    if "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        return f"[{name}](#{name.lower()})"
    if choices := schema.get("anyOf") or schema.get("oneOf"):
        return " or ".join(map(_type, choices))
    if values := schema.get("enum") or ([schema["const"]] if "const" in schema else None):
        return ", ".join(f"`{value}`" for value in values)
    if "prefixItems" in schema:
        return f"[{', '.join(map(_type, schema['prefixItems']))}]"
    if schema.get("type") == "array":
        return f"list of {_type(schema.get('items', {}))}"
    return str(schema.get("type", "any"))


if __name__ == "__main__":
    for file, text in generated_files().items():
        file.write_text(text)
