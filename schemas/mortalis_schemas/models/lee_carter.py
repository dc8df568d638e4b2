"""The Lee-Carter model."""

from typing import Annotated, Literal

from pydantic import Field

from mortalis_schemas.common import Name, Year
from mortalis_schemas.models.common import Likelihood, Model


class LeeCarter(Model):
    """Bayesian Lee-Carter for patchy data from several sources (Li and others 2019)."""

    kind: Literal["lee_carter"] = "lee_carter"
    likelihood: Likelihood | None = None
    """The default is `negative_binomial` for counts, and `gaussian` for rates alone."""
    knots: Literal["auto"] | Annotated[int, Field(ge=0, le=100, strict=True)] | None = "auto"
    """Of the cubic splines that smooth alpha and beta over age. `auto` takes the lowest DIC; null does not smooth."""
    variance: Literal["by_source", "pooled"] = "by_source"
    """Whether each source has its own noise, or all share one."""
    zero_deaths: Literal["add_half", "missing"] = "add_half"
    """For the gaussian likelihood: add half a death to every count, or as in the paper leave zeros out."""
    parameter_uncertainty: bool = True
    """If false, every draw has the posterior means, and draws differ only in their future innovations."""
    anchor: Year | Name | None = None
    """A source, such as `census`, or a year. The forecast starts from its last year, with the drift up to that year."""
    impute: bool = False
    """Whether to report draws of each missing cell's rate, as the parameter `imputed_rate`."""
