"""The default model."""

from typing import Annotated, Literal

from pydantic import Field

from mortalis_schemas.common import Year
from mortalis_schemas.models.common import Likelihood, Model


class LocalTrend(Model):
    """Smooth age patterns whose level and pace of improvement both wander, with cohort effects and fading shocks."""

    kind: Literal["local_trend"] = "local_trend"
    likelihood: Likelihood | None = None
    """The default is `negative_binomial` for counts, and `gaussian` for rates alone."""
    shock_years: Literal["auto"] | Annotated[list[Year], Field(max_length=200)] = "auto"
    """Years, such as a pandemic's, whose excess is a shock that fades. `auto` finds them, and `[]` allows none."""
    population_correlation: Annotated[float, Field(ge=0, le=1)] = 0.5
    """How alike the futures of the fit's populations are. It changes figures across populations, never those of one."""
