"""A client written against any release keeps working."""

import copy
import gzip
import json
import subprocess
import sys
from pathlib import Path

import pytest

from scripts.breaking_changes import breaking_changes
from scripts.write_openapi import ROOT, generated_files

CURRENT = json.loads((ROOT / "schemas" / "openapi.json").read_text())


def test_the_generated_api_documents_are_up_to_date():
    assert not [file.name for file, text in generated_files().items() if file.read_text() != text], "run `make openapi`"


def test_the_documents_do_not_depend_on_what_was_imported_before():
    # With typing's cache emptied, a later `Literal[...] | None` keeps its own order and not that of its equal here.
    before = "import typing, mortalis_schemas.annuities; [clear() for clear in typing._cleanups]"
    stale = "(file for file, text in generated_files().items() if file.read_text() != text)"
    script = f"{before}; from scripts.write_openapi import generated_files; print(*{stale})"
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, check=True)
    assert done.stdout.strip() == ""


@pytest.mark.parametrize(
    "file", sorted(Path(__file__).parent.glob("*/openapi.json.gz")), ids=lambda file: file.parent.name
)
def test_nothing_in_a_released_contract_is_broken(file):
    assert breaking_changes(json.loads(gzip.decompress(file.read_bytes())), CURRENT) == []


def changed(path, value):
    """The current document with one entry replaced, or removed if `value` is None."""
    holder = document = copy.deepcopy(CURRENT)
    *steps, last = path.split(" ")
    for step in steps:
        holder = holder[step]
    if value is None:
        del holder[last]
    else:
        holder[last] = value
    return document


@pytest.mark.parametrize(
    ("path", "value", "reported"),
    [
        ("paths /v1/rates", None, "GET /v1/rates is gone"),
        ("paths /v1/rates get parameters", [], "query.basis is gone"),
        ("paths /v1/fits post responses 202", None, "no longer answers 202"),
        ("components schemas Estimate properties sd", None, ".sd is gone"),
        ("components schemas Estimate properties mean type", "string", ".mean: the type was number"),
        ("components schemas Estimate required", ["mean"], ".sd is no longer required"),
        ("components schemas Job properties id", {"anyOf": [{"type": "string"}, {"type": "null"}]}, "may now be null"),
        ("components schemas FitRequest required", ["dataset", "name"], ".name is now required"),
        ("components schemas Sampling properties draws default", 500, "the default was 1000"),
        ("components schemas Forecast properties horizon maximum", 100, "maximum is now 100"),
        ("components schemas Forecast properties jump_off enum", ["fitted"], "observed"),
        ("components schemas LeeCarter properties knots", None, ".knots is gone"),
    ],
)
def test_a_breaking_change_is_reported(path, value, reported):
    assert reported in " ".join(breaking_changes(CURRENT, changed(path, value)))


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("paths /v1/more", CURRENT["paths"]["/v1/rates"]),
        ("components schemas Estimate properties skewness", {"type": "number"}),
        ("components schemas Sampling properties chains", {"type": "integer", "default": 2}),
        ("components schemas Forecast properties horizon maximum", 1000),
        ("components schemas Forecast properties jump_off enum", ["fitted", "observed", "blended"]),
    ],
)
def test_an_addition_is_no_break(path, value):
    assert breaking_changes(CURRENT, changed(path, value)) == []
