"""What the OpenAPI document says beyond the routes' own signatures: examples, errors and keys."""

from functools import cache
from typing import Any

from fastapi import FastAPI

from mortalis.api import strict
from mortalis.api.examples import add_examples
from mortalis.api.problems import MEDIA_TYPE
from mortalis.api.routes import PREFIX
from mortalis_schemas.common import Problem

DESCRIPTION = """\
Bayesian mortality forecasts, life tables and annuity values.

Upload deaths and exposures as a **dataset**, fit a model to it as a **job**, and read results from the fit. Every
result is read from a **basis**: a dataset, a fit, a standard table, an e0 projection with rates, or a recipe. Results
are worked out draw by draw and reported as an **Estimate**, with a mean, a standard deviation and quantiles.

A result carries the **notices** of all that it rests on. With `strict=true`, which every route takes, one that would
carry an `unreliable` notice is a 422 that holds the notices.

Ranges are inclusive. What is stored never changes. Errors are RFC 9457 problem documents. A service without keys
answers only its own machine; one with keys wants `Authorization: Bearer <key>`. The ids in examples are
placeholders: put in your own.
"""


def describe(app: FastAPI) -> None:
    generate = app.openapi

    @cache
    def openapi() -> dict[str, Any]:
        document = generate()
        schemas = document["components"]["schemas"]
        problem = Problem.model_json_schema(ref_template="#/components/schemas/{model}")
        schemas |= {**problem.pop("$defs"), "Problem": problem}
        for unused in ("HTTPValidationError", "ValidationError"):
            schemas.pop(unused, None)
        content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
        for path, operations in document["paths"].items():
            for method, operation in operations.items():
                add_examples(path, method, operation)
                if path.startswith(PREFIX):
                    operation["parameters"] = [*operation.get("parameters", ()), strict.PARAMETER]
                operation["responses"].pop("422", None)
                operation["responses"]["4XX"] = {"description": "The request is at fault.", "content": content}
                operation["responses"]["503"] = {"description": "The database is not answering.", "content": content}
        document["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
        document["security"] = [{"key": []}, {}]
        _sort_choices(document)
        return document

    app.openapi = openapi  # type: ignore[method-assign]


def _sort_choices(node: Any) -> None:
    """`typing` caches `Literal["a", "b"] | None` as equal to its reverse, so their order follows earlier imports."""
    if isinstance(node, dict):
        if isinstance(node.get("enum"), list):
            node["enum"] = sorted(node["enum"], key=lambda choice: (type(choice).__name__, choice))
        node = list(node.values())
    for inner in node if isinstance(node, list) else ():
        _sort_choices(inner)
