"""Hooks for `contract_validation`: put the ids of stored things into generated requests."""

import json
import os
import re
import zlib

import schemathesis

IDS = json.loads(os.environ["REAL_IDS"])
BASES = ("dataset", "areas", "fit", "default_fit", "areas_fit", "table", "recipe", "projection")
BY_FIELD = {
    "basis": BASES,
    "from": BASES,
    "dataset": ("dataset", "areas", "e0_dataset"),
    "improvement": ("fit",),
    "book": ("book",),
}
BY_COLLECTION = {
    "datasets": BY_FIELD["dataset"],
    "fits": ("fit", "default_fit", "areas_fit"),
    "tables": ("table",),
    "portfolios": ("portfolio",),
    "backtests": ("backtest",),
    "e0-projections": ("projection",),
}


def real(value, names):
    """Only a well-formed id is swapped, so that a request that is meant to be invalid stays so."""
    if not names or not isinstance(value, str) or not re.fullmatch(r"[A-Za-z0-9_:]{1,64}", value):
        return value
    return IDS[names[zlib.crc32(value.encode()) % len(names)]]


def seconds(value):
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return 0


@schemathesis.hook
def before_call(context, case, kwargs):
    for holder in (case.query, case.body):
        if isinstance(holder, dict):
            holder.update({name: real(holder[name], BY_FIELD[name]) for name in holder.keys() & BY_FIELD.keys()})
    if isinstance(case.query, dict) and 1 < seconds(case.query.get("wait")) <= 3600:
        case.query["wait"] = 0.1  # no worker runs, so a long poll would rightly last as long as it asks
    if "{id}/" in case.operation.path and case.path_parameters:
        names = BY_COLLECTION.get(case.operation.path.split("/")[2])
        case.path_parameters["id"] = real(case.path_parameters["id"], names)
