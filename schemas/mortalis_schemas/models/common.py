"""What the specifications of all models share."""

from typing import Annotated, Literal

from pydantic import Field

from mortalis_schemas.common import Request, Seed, Year

Likelihood = Literal["negative_binomial", "poisson", "gaussian"]


class Model(Request):
    year_weights: dict[Year, Annotated[float, Field(ge=0, le=1)]] = Field(default_factory=dict)
    """The power to which each named year's likelihood is raised: 0 leaves the year out, and the default is 1."""


class LongTermRate(Request):
    """The expected yearly fall in log rates moves from the model's own to a rate of the user's choosing."""

    rate: Annotated[float, Field(ge=-0.05, le=0.1)]
    """The yearly improvement in the long run, such as 0.015."""
    convergence_years: Annotated[int, Field(ge=0, le=200)] = 20


class Forecast(Request):
    horizon: Annotated[int, Field(ge=0, le=300)] = 120
    """Years to forecast after the last one that is fitted."""
    jump_off: Literal["fitted", "observed"] = "fitted"
    """Whether the forecast starts from the model's rates in the last year, or from the data's."""
    long_term: LongTermRate | None = None


class Sampling(Request):
    draws: Annotated[int, Field(ge=10)] = 1000
    """How many draws are stored. The sampler makes as many more as convergence needs."""
    seed: Seed = 0
    max_iterations: Annotated[int, Field(ge=10, le=10_000_000)] | None = None
    """The cap on each chain's iterations after warm-up; each model has a default. A fit that stops there says so."""
    sampler: Literal["auto", "nuts"] = "auto"
    """`auto` is each model's fast sampler. `nuts` checks it: NumPyro's NUTS on the model's plain statement, which takes
    minutes and only small selections."""
