"""The client's side of HTTP: keys, retries, problem documents, warnings and waiting for jobs."""

import json
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import date
from itertools import zip_longest
from typing import Any, Self

import httpx2
import orjson
from pydantic import BaseModel, ValidationError

from mortalis.client.errors import JobFailed, ServiceError, Unreachable
from mortalis.core.arrays import Document
from mortalis.core.errors import InvalidInput
from mortalis.core.notices import SEVERITIES, MortalisWarning, Notice
from mortalis.library.progress import progress_bar
from mortalis_schemas.common import Problem, Stored
from mortalis_schemas.jobs import Job

DEFAULT_URL = "http://127.0.0.1:8000"
_ATTEMPTS = 5
_LONGEST_PAUSE = 10
_POLL_SECONDS = 0.5
_NO = ("", "0", "false", "no", "off")


class Connection:
    """`url` and `key` default to MORTALIS_URL and MORTALIS_API_KEY. `timeout` is in seconds, for one request.

    `progress` draws a bar while a job runs; by default it does so in a terminal or a notebook. `warn` is given each
    warning that comes with a result; by default that is raised as a `MortalisWarning`. Both have a `code` and a
    `severity`. `strict`, which defaults to MORTALIS_STRICT, has the service refuse every unreliable result.
    """

    def __init__(
        self,
        url: str | None = None,
        key: str | None = None,
        *,
        timeout: float = 300,
        progress: bool | None = None,
        warn: Callable[[str], None] | None = None,
        strict: bool | None = None,
    ) -> None:
        self.url = (url or os.environ.get("MORTALIS_URL") or DEFAULT_URL).rstrip("/")
        key = (os.environ.get("MORTALIS_API_KEY", "") if key is None else key).strip()
        if not (key.isascii() and key.isprintable()):
            raise InvalidInput("The API key has characters that no key has.")
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        # A proxy named in the environment cannot reach this machine's loopback.
        is_remote = _host_of(self.url) not in ("127.0.0.1", "localhost", "::1")
        self._http = httpx2.Client(base_url=self.url, headers=headers, timeout=timeout, trust_env=is_remote)
        self._progress = progress
        self._warn = warn or _raise_warning
        self._strict = os.environ.get("MORTALIS_STRICT", "").lower() not in _NO if strict is None else strict

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def get(self, path: str, **query: Any) -> Document:
        """The JSON of any route. In a query, a pair such as (60, 90) is an inclusive range."""
        return self._document(self.request("GET", path, query=query))

    def post(self, path: str, body: Any = None, **query: Any) -> Document:
        return self._document(self.request("POST", path, body, query))

    def download(self, path: str, body: Any = None, **query: Any) -> bytes:
        """The bytes of a file, from a POST if there is a body and else from a GET."""
        response = self.request("GET" if body is None else "POST", path, body, query)
        self._pass_on(*(json.loads(response.headers.get(f"mortalis-{name}", "[]")) for name in ("warnings", "notices")))
        return response.content

    def request(
        self, method: str, path: str, body: Any = None, query: Document | None = None, files: Any = None
    ) -> httpx2.Response:
        """A reply that succeeded. Trying again is safe, since a repeated request stores nothing twice."""
        parameters = {name: _in_query(name, value) for name, value in (query or {}).items() if value is not None}
        if self._strict:
            parameters = {**httpx2.URL(path).params, "strict": True, **parameters}
        options: Document = {"params": parameters or None, "files": files}
        if body is not None:
            # NaN is sent as it is, and refused: turned into null, it would take a default unseen.
            content = json.dumps(body, default=_plain)
            options |= {"content": content, "headers": {"Content-Type": "application/json"}}
        for attempt in range(1, _ATTEMPTS + 1):
            try:
                response = self._http.request(method, path, **options)
            except httpx2.TransportError as error:
                advice = "Start one with `mortalis serve`, or set MORTALIS_URL."
                cause = str(error) or type(error).__name__
                raise Unreachable(f"No answer came from a service at {self.url} ({cause}). {advice}") from None
            pause = response.headers.get("retry-after", "")
            if response.status_code not in (429, 503) or not pause.isdigit() or attempt == _ATTEMPTS:
                break
            time.sleep(min(int(pause), _LONGEST_PAUSE))
        if not response.is_success:
            raise ServiceError(_problem_in(response))
        return response

    def submit(self, path: str, body: Any) -> Job:
        """Start a job, without waiting for it."""
        return Job.model_validate(self.post(path, body))

    def wait(self, job: Job | str, timeout: float | None = None) -> Document:
        """What the job made. After `timeout` seconds it raises TimeoutError, and the job goes on."""
        job = job if isinstance(job, Job) else Job.model_validate(self.get(f"/v1/jobs/{job}"))
        deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
        with progress_bar(self._progress) as show:
            while job.status in ("queued", "running"):
                show(f"{job.kind}: {job.status}", job.progress)
                if (left := deadline - time.monotonic()) <= 0:
                    raise TimeoutError(f"{job.id} is still {job.status}, {job.progress:.0%} done.")
                job = Job.model_validate(self.get(f"/v1/jobs/{job.id}", wait=round(min(_POLL_SECONDS, left), 3)))
            show(f"{job.kind}: {job.status}", job.progress)
        if job.result is None:
            raise JobFailed(job)
        return self.get(job.result.url)

    def cancel(self, job: Job | str) -> Job:
        return Job.model_validate(self.post(f"/v1/jobs/{job if isinstance(job, str) else job.id}/cancel"))

    def each(self, collection: str) -> Iterator[Document]:
        """Everything in a collection such as "fits", newest first, read a page at a time."""
        path: str | None = f"/v1/{collection}"
        while path:
            page = self.get(path)
            yield from page["items"]
            path = page["next"]

    def _document(self, response: httpx2.Response) -> Document:
        try:
            document: Document = orjson.loads(response.content)
        except orjson.JSONDecodeError:
            kind = response.headers.get("content-type", "no type")
            raise InvalidInput(f"{response.url} answered with {kind}, where JSON was expected.") from None
        self._pass_on(document.get("warnings", ()), document.get("notices", ()))
        return document

    def _pass_on(self, messages: Iterable[str], notices: Iterable[Document]) -> None:
        """A service of another release may send no codes, or some that this one does not know."""
        for message, notice in zip_longest(messages, notices, fillvalue=None):
            if notice and notice["code"] in SEVERITIES:
                self._warn(Notice.from_document({**notice, "message": message}))
            elif message:
                self._warn(Notice.of(message))


def _host_of(url: str) -> str:
    try:
        address = httpx2.URL(url)
        if address.scheme in ("http", "https") and address.host:
            return address.host
    except httpx2.InvalidURL:
        pass
    raise InvalidInput(f"{url!r} is not the address of a service, such as {DEFAULT_URL}.")


def _in_query(name: str, value: Any) -> Any:
    if isinstance(value, Stored):
        return value.id
    if name in ("ages", "years") and isinstance(value, range | list | tuple):
        # A list reads like a choice of single values, which no route takes.
        is_run = isinstance(value, range) and value.step == 1 and len(value) > 0
        if not is_run and not (isinstance(value, tuple) and len(value) == 2):
            raise InvalidInput(f"{name} takes one value, or an inclusive range such as (60, 90).", field=name)
        return f"{value[0]}-{value[-1]}"
    if isinstance(value, dict):
        return ",".join(f"{key}:{item}" for key, item in value.items())
    return list(value) if isinstance(value, tuple) else value


def _plain(value: Any) -> Any:
    if isinstance(value, Stored):
        return value.id
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json", by_alias=True)
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, date):
        return value.isoformat()[:10]
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"{type(value).__name__} cannot be sent as JSON")


def _problem_in(response: httpx2.Response) -> Problem:
    try:
        return Problem.model_validate_json(response.content)
    except ValidationError:
        detail = f"{response.url} answered {response.status_code} {response.reason_phrase}."
        return Problem(title=response.reason_phrase, status=response.status_code, detail=detail)


def _raise_warning(message: str) -> None:
    """The warning points at the caller's line, however deep in the client it was met."""
    frame = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("mortalis.client"):
        frame = frame.f_back
        level = level + 1
    warnings.warn(MortalisWarning(message), stacklevel=level)
