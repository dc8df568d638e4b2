"""Requests to a service, and its answers in a form that can be stored and compared."""

import csv
import io
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import h5netcdf
import pyarrow.parquet as pq
import pytest
from python_calamine import CalamineWorkbook

PROSE = {"warnings", "notices", "notes", "conventions"}
"""Wording that a later release may improve."""


class Call(NamedTuple):
    """`body` is JSON, or the text of a file. `varying` names the reply's fields that differ from run to run."""

    name: str
    method: str
    url: str
    body: Any = None
    varying: tuple[str, ...] = ()


def answer(api, call):
    """The status, the media type, and what can be compared of the content: none of a picture or a page."""
    body = {"content": call.body} if isinstance(call.body, str) else {"json": call.body}
    reply = api.request(call.method, call.url, **body)
    media = reply.headers.get("content-type", "").partition(";")[0]
    if media.endswith("json") and reply.content:
        content = {name: value for name, value in reply.json().items() if name not in call.varying}
    else:
        read = next((read for suffix, read in _READERS.items() if media.endswith(suffix)), None)
        content = read and read(reply.content)
    return {"status": reply.status_code, "media": media, "content": content}


def differences(now, then, place="") -> Iterator[tuple[str, str]]:
    """Each place, and how it differs. `now` may have more fields. Numbers may differ as they do between processors."""
    if isinstance(then, dict) and isinstance(now, dict):
        for name in sorted(then.keys() - PROSE):
            if name in now:
                yield from differences(now[name], then[name], f"{place}.{name}")
            else:
                yield f"{place}.{name}", "is gone"
    elif isinstance(then, list) and isinstance(now, list):
        if len(now) != len(then):
            yield place, f"has {len(now)} items, and had {len(then)}"
        else:
            for at, pair in enumerate(zip(now, then, strict=True)):
                yield from differences(*pair, f"{place}.{at}")
    elif now != then and not (isinstance(then, float) and now == pytest.approx(then, rel=1e-9, abs=1e-9)):
        yield place, f"is {now!r:.200}, and was {then!r:.200}"


def _columns(rows):
    return {heading: list(values) for heading, *values in zip(*rows, strict=True)}


def _number_or_text(text):
    return float(text) if re.fullmatch(r"-?[0-9.]+(e[-+]?[0-9]+)?", text) else text


def _csv(content):
    return _columns([list(map(_number_or_text, row)) for row in csv.reader(io.StringIO(content.decode("utf-8-sig")))])


def _xlsx(content):
    return _columns(CalamineWorkbook.from_filelike(io.BytesIO(content)).get_sheet_by_index(0).to_python())


def _parquet(content):
    return pq.read_table(io.BytesIO(content)).to_pydict()


def _xtbml(content):
    return [[int(label), float(value)] for label, value in re.findall(r'<Y t="(\d+)">([^<]+)<', content.decode())]


def _netcdf(content):
    with h5netcdf.File(io.BytesIO(content)) as file:
        variables = file["posterior"].variables
        return {name: values[...].tolist() for name, values in variables.items() if values.dtype == float}


_READERS = {"/csv": _csv, ".sheet": _xlsx, "parquet": _parquet, "/xml": _xtbml, "netcdf": _netcdf}
