"""Replies that a browser shows, where it would save any other file."""

import re
from collections.abc import Sequence

from fastapi import Response

from mortalis.api.replies import file_reply

_NOTHING_BUT_ITSELF = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def shown_reply(content: bytes, media_type: str, title: str, suffix: str, warnings: Sequence[str]) -> Response:
    """The file is named after the words of its title. It may run no script and load nothing."""
    stem = "-".join(re.findall(r"\w+", title.lower()))[:100]
    reply = file_reply(content, media_type, f"{stem}.{suffix}", warnings)
    reply.headers["Content-Disposition"] = reply.headers["Content-Disposition"].replace("attachment", "inline", 1)
    reply.headers["Content-Security-Policy"] = _NOTHING_BUT_ITSELF
    return reply
