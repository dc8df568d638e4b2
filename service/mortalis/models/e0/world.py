"""The top level of the hierarchy, as fitted to all countries. It is shipped for projections of only a few."""

import json
from functools import cache
from importlib import resources
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from mortalis.core.arrays import Document, FloatArray
from mortalis.models.e0.error_scale import ErrorScale
from mortalis.models.e0.gain import PARAMETERS, prior
from mortalis.models.e0.gap import GapModel

SHIPPED_FILE = "world_posterior.json"


class WorldSummary(NamedTuple):
    """`draws` is [draw, 13], in the coordinates of `sweeps`: the posterior has two modes, so moments would not do."""

    draws: FloatArray
    error_scale: ErrorScale
    gap: GapModel
    source: str
    last_year: int
    """The last that the data reach."""

    def as_document(self) -> Document:
        return {
            "source": self.source,
            "last_year": self.last_year,
            "draws": self.draws.round(3).tolist(),
            "error_scale": {name: values.round(4).tolist() for name, values in self.error_scale._asdict().items()},
            "gap": self.gap._asdict(),
        }

    @classmethod
    def from_document(cls, document: Document) -> "WorldSummary":
        return cls(
            np.array(document["draws"]),
            ErrorScale(**{name: np.array(values) for name, values in document["error_scale"].items()}),
            GapModel(**document["gap"] | {"coefficients": tuple(document["gap"]["coefficients"])}),
            document["source"],
            document["last_year"],
        )


@cache
def shipped_world(step: int) -> WorldSummary:
    """Made by scripts/make_world_posterior.py."""
    steps = json.loads(resources.files(__package__).joinpath(SHIPPED_FILE).read_text())["steps"]
    return WorldSummary.from_document(steps[str(step)])


def world_parameters(world: FloatArray, step: int) -> dict[str, FloatArray]:
    """Each parameter's draws by name, from the coordinates [draw, 13]."""
    means = prior(step).world_mean(expit(world[:, :6]))
    sds = np.exp(world[:, 6:12])
    return {
        **dict(zip(PARAMETERS, means.T, strict=True)),
        **{f"{name}_sd": draws for name, draws in zip(PARAMETERS, sds.T, strict=True)},
        "omega": np.exp(world[:, 12]),
    }
