"""The models that actuaries know from the literature."""

from typing import Literal

from mortalis_schemas.models.common import Model


class Cbd(Model):
    kind: Literal["cbd"] = "cbd"


class Apc(Model):
    kind: Literal["apc"] = "apc"


class M7(Model):
    kind: Literal["m7"] = "m7"


class Plat(Model):
    kind: Literal["plat"] = "plat"


class RenshawHaberman(Model):
    kind: Literal["renshaw_haberman"] = "renshaw_haberman"


class RandomWalk(Model):
    kind: Literal["random_walk"] = "random_walk"
