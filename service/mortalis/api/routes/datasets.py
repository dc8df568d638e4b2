from typing import Annotated

from fastapi import Query, Response
from pydantic import Field

from mortalis.api.collections import add_collection
from mortalis.api.dependencies import AgesDep, FormatQuery, PopulationQuery, SexQuery, WorkspaceDep, YearsDep
from mortalis.api.replies import TABLE_FILES, json_reply, stored_reply, table_reply
from mortalis.api.routing import new_router
from mortalis.api.uploads import UploadsDep, upload_body
from mortalis.resources import cells, uploads
from mortalis.resources.datasets import DATASET
from mortalis_schemas.common import Name
from mortalis_schemas.datasets import Cells, Dataset, DryRun
from mortalis_schemas.reading import ReadOptions

router = new_router("datasets")

_EXAMPLE = "year,age,deaths,exposure\n2020,80-84,310,5200\n2020,85+,540,3900\n2021,80-84,298,5250\n2021,85+,551,4010\n"
_JSON_BODY = {
    "type": "object",
    "required": ["cells"],
    "properties": {"cells": {"type": "array", "items": {"type": "object"}}},
    "examples": [{"cells": [{"year": 2020, "age": "85+", "deaths": 540, "exposure": 3900}]}],
}


class UploadOptions(ReadOptions):
    name: Name | None = None
    dry_run: bool = Field(False, description="Show how the files were understood, and store nothing.")


@router.post(
    "/datasets",
    summary="Upload deaths and exposures, rates, or life expectancies",
    status_code=201,
    response_model=Dataset,
    responses={200: {"model": Dataset | DryRun, "description": "It was stored already, or this is a dry run."}},
    openapi_extra=upload_body(_EXAMPLE, _JSON_BODY),
)
def upload_dataset(workspace: WorkspaceDep, files: UploadsDep, options: Annotated[UploadOptions, Query()]) -> Response:
    if options.dry_run:
        return json_reply(uploads.dry_run(workspace, files, options))
    return stored_reply(DATASET, uploads.create(workspace, files, options, options.name))


@router.get("/datasets/{id}/cells", summary="Read a dataset's cells", response_model=Cells, responses=TABLE_FILES)
def read_cells(
    id: str,
    workspace: WorkspaceDep,
    ages: AgesDep,
    years: YearsDep,
    population: PopulationQuery = None,
    sex: SexQuery = None,
    format: FormatQuery = "json",
) -> Response:
    return table_reply(cells.read_cells(workspace, id, population, sex, ages, years), format, "cells")


add_collection(router, DATASET, Dataset)
