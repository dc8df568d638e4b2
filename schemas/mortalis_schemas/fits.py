"""Fits: a model's joint draws of past and future death rates."""

from typing import Any

from pydantic import ConfigDict, Field

from mortalis_schemas.common import Estimate, Id, Name, Noticed, Request, Response, Selection, Sex, Stored
from mortalis_schemas.datasets import SeriesSummary
from mortalis_schemas.models import LocalTrend, ModelSpec
from mortalis_schemas.models.common import Forecast, Sampling


class FitRequest(Request):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "dataset": "ds_0123456789abcdef01234567",
                    "model": {"kind": "lee_carter"},
                    "forecast": {"horizon": 120},
                    "sampling": {"draws": 1000, "seed": 0},
                }
            ]
        }
    )

    dataset: Id
    name: Name | None = None
    select: Selection = Selection()
    model: ModelSpec = Field(default_factory=LocalTrend)
    forecast: Forecast = Forecast()
    sampling: Sampling = Sampling()


class Diagnostics(Response):
    """The worst values over fitted and forecast log rates, among all the draws that the sampler made."""

    converged: bool
    max_rhat: float | None
    """Rank-normalised and folded (Vehtari and others 2021), or the classical one where `min_tail_ess` is absent."""
    min_ess: float | None
    """The bulk effective sample size."""
    divergences: int
    min_tail_ess: float | None = None
    """The effective sample size of the 5% and 95% quantiles. Results stored before release 0.3.0 lack it."""


class Timing(Response):
    compile_seconds: float
    """Tracing the samplers, and compiling them or loading them from disk."""
    sampling_seconds: float
    compilations: int
    """How many programs had to be compiled."""


class Provenance(Response):
    dataset: str
    data_hash: str
    versions: dict[str, str]
    format_version: int


class Fit(Stored, Noticed):
    request: dict[str, Any]
    """With every default resolved. Sending it again gives the same fit."""
    populations: list[str]
    sexes: list[Sex]
    series: list[SeriesSummary]
    totals: list[str]
    """The populations that stand for several others."""
    ages: list[int]
    years: list[int]
    """Fitted and forecast."""
    last_observed: int
    draws: int
    noise: list[str]
    """What `noise=` accepts."""
    parameters: list[str]
    diagnostics: Diagnostics
    details: dict[str, Any]
    """What only this kind of model reports."""
    timing: Timing
    provenance: Provenance
    warnings: list[str]


class ParameterRow(Response):
    """A parameter that varies by age, year, source and so on has a row for each, with a field of that name."""

    parameter: str
    population: str | None
    sex: Sex | None
    value: Estimate | None


class Parameters(Noticed):
    rows: list[ParameterRow]
    warnings: list[str]
