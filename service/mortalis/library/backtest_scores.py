"""Turn a back-test's stored sums into mean scores, grouped as the user asks."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mortalis.core.bundle import Bundle
from mortalis.core.table import Column
from mortalis.models.backtest.scores import SCORES
from mortalis_schemas.backtests import Grouping

SUMS = "sums"


def grouped(sums: Bundle, by: Sequence[Grouping]) -> dict[str, Column]:
    """Mean scores for each model and target, and each value of the fields in `by`."""
    fields = ["model", *(name for name in by if name != "horizon")]
    positions = [("model", "origin", "population", "sex").index(name) for name in fields]
    labels = [tuple(case[at] for at in positions) for case in sums.meta["cases"]]
    groups = {label: at for at, label in enumerate(sorted(set(labels)))}
    values = sums.arrays[SUMS] if "horizon" in by else sums.arrays[SUMS].sum(axis=2, keepdims=True)
    totals = np.zeros((len(groups), *values.shape[1:]))
    np.add.at(totals, [groups[label] for label in labels], values)
    group, target, horizon = np.nonzero(totals[..., 0])
    kept = totals[group, target, horizon]
    named = list(groups)
    targets = [(name, str(low) if low == high else f"{low}-{high}") for name, (low, high) in sums.meta["targets"]]
    keys: dict[str, list[Any]] = {name: [named[row][at] for row in group] for at, name in enumerate(fields)}
    return {
        "model": keys["model"],
        "kind": [sums.meta["kinds"][model] for model in keys["model"]],
        "quantity": [targets[at][0] for at in target],
        "ages": [targets[at][1] for at in target],
        **keys,
        **({"horizon": horizon + 1} if "horizon" in by else {}),
        "forecasts": kept[:, 0].astype(int),
        **{name: kept[:, at] / kept[:, 0] for at, name in enumerate(SCORES, start=1)},
    }
