"""The models that actuaries know from the literature."""

from typing import Literal

from mortalis_schemas.models.common import Likelihood, Model


class StandardModel(Model):
    likelihood: Likelihood | None = None
    """The default is `negative_binomial` for counts, and `gaussian` for rates alone."""


class Cbd(StandardModel):
    """Cairns-Blake-Dowd: log rates are linear in age. For ages from about 50."""

    kind: Literal["cbd"] = "cbd"


class Apc(StandardModel):
    """An effect each of age, period and cohort."""

    kind: Literal["apc"] = "apc"


class M7(StandardModel):
    """Log rates are quadratic in age, with a cohort effect. For ages from about 50."""

    kind: Literal["m7"] = "m7"


class Plat(StandardModel):
    """An age pattern, two or three period indices and a cohort effect."""

    kind: Literal["plat"] = "plat"
    young_age_term: bool | None = None
    """Whether to fit the third index, which moves the ages below the mean. The default is to if they start below 50."""


class RenshawHaberman(StandardModel):
    """Lee-Carter with a cohort effect."""

    kind: Literal["renshaw_haberman"] = "renshaw_haberman"


class RandomWalk(Model):
    """The naive baseline: each age's log rate is its own random walk with drift."""

    kind: Literal["random_walk"] = "random_walk"
