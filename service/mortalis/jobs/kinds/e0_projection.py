"""Project life expectancy, and the death rates that go with it."""

import time
from collections.abc import Iterator
from dataclasses import asdict

from mortalis.core.arrays import Document
from mortalis.core.bundle import FORMAT_VERSION
from mortalis.core.notices import notice_fields
from mortalis.jobs.kinds.fit import VERSIONS
from mortalis.jobs.task import Task
from mortalis.models.e0.projection import project
from mortalis.resources import e0_projections
from mortalis.store.records import Draft, Part
from mortalis_schemas.e0_projections import E0ProjectionRequest


def run(task: Task) -> Draft:
    request, began = E0ProjectionRequest.model_validate(task.request), time.monotonic()
    projection = project(e0_projections.plan(task.workspace, request), task.progress)
    fitted, sources = time.monotonic(), e0_projections.sources(request)
    hashes = {id: task.workspace.get(id).document.get("data_hash") for id in sources}
    document: Document = {
        "request": task.request,
        "diagnostics": projection.diagnostics and asdict(projection.diagnostics),
        "details": projection.details,
        "validation": projection.validation,
        "provenance": {
            "data_hashes": {id: data_hash for id, data_hash in hashes.items() if data_hash},
            "versions": VERSIONS,
            "format_version": FORMAT_VERSION,
        },
    }

    def parts() -> Iterator[Part]:
        yield from e0_projections.parts(document, projection.series())
        document.update(notice_fields(projection.warnings))
        seconds = {"fitting_seconds": fitted - began, "projecting_seconds": time.monotonic() - fitted}
        document["timing"] = {name: round(value, 3) for name, value in seconds.items()}

    return Draft(e0_projections.E0_PROJECTION, task.request, document, parts(), sources, request.name)
