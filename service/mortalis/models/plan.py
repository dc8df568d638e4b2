"""A fit that is ready to run."""

from dataclasses import dataclass
from typing import Generic, TypeVar

from mortalis.core.observations import Observations
from mortalis_schemas.models.common import Forecast, Model, Sampling

Spec = TypeVar("Spec", bound=Model, covariant=True)


@dataclass(frozen=True, eq=False)
class Plan(Generic[Spec]):
    """The selected data, all on one grid of years, and the settings with every default resolved."""

    observations: Observations
    model: Spec
    forecast: Forecast
    sampling: Sampling
    warnings: tuple[str, ...] = ()
