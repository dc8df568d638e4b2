"""The Lee-Carter model."""

from typing import Literal

from mortalis_schemas.models.common import Model


class LeeCarter(Model):
    kind: Literal["lee_carter"] = "lee_carter"
