"""Models of many areas at once."""

from typing import Annotated, Literal

from pydantic import Field

from mortalis_schemas.common import Name
from mortalis_schemas.models.common import Model

Areas = Annotated[list[Name], Field(min_length=1, max_length=20_000)]


class Subnational(Model):
    likelihood: Literal["poisson", "gaussian"] | None = None
    """Poisson for counts. Rates alone get the Gaussian, on log rates, which leaves zero and censored cells out."""
    regions: Annotated[dict[Name, Areas], Field(max_length=20_000)] = Field(default_factory=dict)
    """The areas of each region. An area that is not named stays in the dataset's region."""
    nation: Name = "Nation"
    """The population under which the total of all areas is read."""
    area_prior: Literal["pooled", "paper"] = "pooled"
    """`pooled` scales the priors to log rates. `paper` gives every variance the paper's IG(1, 0.01), under which small
    areas borrow little, and their forecasts are too wide and their annuities too low."""


class Hierarchical(Subnational):
    """The country-region-province model of Lu, Hanewald and Wang (2021). Each sex is fitted apart."""

    kind: Literal["hierarchical"] = "hierarchical"
    components: Literal[2, 3] = 3
    """Three are an area's, a region's and the nation's. Two leave out the region's."""
    national_equation: bool = True
    """Whether the nation's deaths get an equation of their own, read as the population `<nation> (equation)`."""


class LiLee(Subnational):
    """Li and Lee's (2005) common trend, with a random walk without drift for each series' departure from it."""

    kind: Literal["li_lee"] = "li_lee"
    across: Literal["populations", "sexes", "both"] | None = None
    """What shares a trend: the populations of each sex, the sexes of each population, or every series. The default is
    `sexes` where there is one population, and otherwise `populations`."""
