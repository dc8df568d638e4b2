"""The manual's pages, and the examples in them."""

import json
import re
from pathlib import Path

ROOT = Path(__file__).parents[2]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def posts(page):
    """The path and the JSON text of each example that is written as `POST /v1/...` and a body."""
    text = (ROOT / page).read_text()
    for line in re.finditer(r"(?m)^ *POST (/v1/\S+)\s+(?=\{)", text):
        yield line[1], text[line.end() : json.JSONDecoder().raw_decode(text, line.end())[1]]
