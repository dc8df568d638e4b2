import asyncio
import time
from typing import Annotated

from fastapi import Query, Request, Response
from starlette.concurrency import run_in_threadpool

from mortalis.api.dependencies import LimitQuery, OffsetQuery, WorkspaceDep
from mortalis.api.replies import json_reply, page_reply
from mortalis.api.routing import new_router
from mortalis.store import jobs
from mortalis_schemas.common import Page
from mortalis_schemas.jobs import Job, JobStatus

router = new_router("jobs")

_POLL_SECONDS = 0.05


@router.get("/jobs", summary="List jobs, newest first", response_model=Page[Job])
def list_jobs(
    request: Request,
    workspace: WorkspaceDep,
    status: JobStatus | None = None,
    limit: LimitQuery = 50,
    offset: OffsetQuery = 0,
) -> Response:
    found, total = jobs.page_jobs(workspace, status, limit, offset)
    return page_reply(request, [job.as_document() for job in found], total, limit, offset)


@router.get("/jobs/{id}", summary="Read a job, or wait for it to end", response_model=Job)
async def get_job(
    id: str,
    request: Request,
    workspace: WorkspaceDep,
    wait: Annotated[float, Query(ge=0, le=3600, description="Hold the reply for at most this many seconds.")] = 0,
) -> Response:
    began = time.monotonic()
    while (job := await run_in_threadpool(jobs.get_job, workspace, id)).is_active:
        waited = time.monotonic() - began
        if waited >= wait or request.app.state.stopping or await request.is_disconnected():
            break
        await asyncio.sleep(min(max(_POLL_SECONDS, waited / 100), 0.5, wait - waited))
    return json_reply(job.as_document())


@router.post("/jobs/{id}/cancel", summary="Stop a job; one that has ended stays as it ended", response_model=Job)
def cancel_job(id: str, workspace: WorkspaceDep) -> Response:
    return json_reply(jobs.cancel_job(workspace, id).as_document())


@router.delete("/jobs/{id}", summary="Delete a job that has ended; its result stays", status_code=204)
def delete_job(id: str, workspace: WorkspaceDep) -> None:
    jobs.delete_job(workspace, id)
