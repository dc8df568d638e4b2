"""A mixture of models."""

from typing import Literal

from mortalis_schemas.models.common import Model


class Ensemble(Model):
    kind: Literal["ensemble"] = "ensemble"
