"""Models of many areas at once."""

from typing import Literal

from mortalis_schemas.models.common import Model


class Hierarchical(Model):
    kind: Literal["hierarchical"] = "hierarchical"


class LiLee(Model):
    kind: Literal["li_lee"] = "li_lee"
