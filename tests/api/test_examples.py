"""Every route of the OpenAPI document, sent as its example says, with real ids for the placeholders.

Three examples start long jobs. They must be accepted as they stand, and quicker jobs then make what other routes read.
With MORTALIS_TEST_LONG_EXAMPLES=1 they run to their end themselves.
"""

import json
import os
import re

from mortalis.api.app import bare_app
from mortalis.api.examples import FIT_OF_AREAS, IDS
from tests.support import e0
from tests.support.service import running
from tests.support.simulated import LEE_CARTER, country_csv

DOCUMENT = bare_app().openapi()
ROUTES = {(method, path): route for path, methods in DOCUMENT["paths"].items() for method, route in methods.items()}
E0_DATASET = "ds_e0e0e0e0e0e0e0e0e0e0e0e0"
MADE_IN_TURN = "datasets", "fits", "backtests", "e0-projections", "tables", "bases", "curves", "books", "portfolios"
VALIDATED = {"validation": {}, "sampling": {"draws": 20}}
QUICKER = {"fits": LEE_CARTER, "backtests": {"models": [{"kind": "random_walk"}]}, "e0-projections": VALIDATED}


def bodies_of(route):
    """The example of each media type that has one."""
    for media, content in route.get("requestBody", {}).get("content", {}).items():
        schema = content.get("schema", {})
        schema = DOCUMENT["components"]["schemas"].get(schema.get("$ref", "").rpartition("/")[2], schema)
        for example in [content["example"]] if "example" in content else schema.get("examples", ()):
            yield media, example if isinstance(example, str) else json.dumps(example)


def send(api, method, path, ids, changes=None):
    """The replies to the route's examples, each of which must succeed."""

    def real(value):
        return re.sub(r"[a-z0-9]+_[0-9a-f]{24}", lambda id: ids[id[0]], value) if isinstance(value, str) else value

    route = ROUTES[method, path]
    given = {one["name"]: real(one["example"]) for one in route.get("parameters", ()) if "example" in one}
    query = {name: value for name, value in given.items() if f"{{{name}}}" not in path}
    bodies = [(media, json.dumps(json.loads(body) | changes) if changes else body) for media, body in bodies_of(route)]
    forms = [{"content": real(body), "headers": {"content-type": media}} for media, body in bodies] or [{}]
    replies = [api.request(method, path.format(**given), params=query, **form) for form in forms]
    for reply in replies:
        assert str(reply.status_code) in route["responses"], (method, path, reply.text[:1000])
        assert reply.is_success, (method, path, reply.text[:1000])
    return replies


def datasets_in(api):
    """The simulated country is no other test's, so what is made from it can be deleted."""
    return {IDS["datasets"]: api.upload(country_csv(seed=99)), E0_DATASET: api.upload(e0.countries_csv())}


def test_every_route_has_a_summary_and_an_example_of_all_that_it_needs():
    for (method, path), route in ROUTES.items():
        # FastAPI makes a summary from the function's name where none is given.
        assert route["summary"] != route["operationId"].replace("_", " ").title(), (method, path)
        assert all("example" in one for one in route.get("parameters", ()) if one["required"]), (method, path)
        assert "requestBody" not in route or list(bodies_of(route)), (method, path)


def test_the_examples_of_long_jobs_are_accepted(tmp_path):
    with running(tmp_path, workers=0) as api:
        ids = datasets_in(api)
        for collection in QUICKER:
            (reply,) = send(api, "post", f"/v1/{collection}", ids)
            assert reply.json()["status"] == "queued"


def test_every_example_works(api, awkward):
    ids = {FIT_OF_AREAS: awkward.fit, **datasets_in(api)}
    changes = {} if os.environ.get("MORTALIS_TEST_LONG_EXAMPLES") else QUICKER
    made, waiting = {}, [key for key in ROUTES if key[0] != "delete"]
    for collection in MADE_IN_TURN:
        waiting.remove(("post", f"/v1/{collection}"))
        thing = send(api, "post", f"/v1/{collection}", ids, changes.get(collection))[0].json()
        if thing["id"].startswith("job_"):
            job = api.wait(thing)
            assert job["status"] == "succeeded", (collection, job["error"])
            thing, made[IDS["jobs"]] = job["result"], job["id"]
        made[IDS[collection]] = thing["id"]
        ids = made | ids

    # Only a projection that asked for validation has any to read.
    validated = api.wait(send(api, "post", "/v1/e0-projections", ids, VALIDATED)[0].json())["result"]["id"]
    for method, path in waiting:
        send(api, method, path, ids | ({IDS["e0-projections"]: validated} if path.endswith("/validation") else {}))

    deletes = {IDS[path.split("/")[2]]: path for method, path in ROUTES if method == "delete"}
    assert set(deletes) == set(made)
    for placeholder in reversed(made):
        send(api, "delete", deletes[placeholder], made)
