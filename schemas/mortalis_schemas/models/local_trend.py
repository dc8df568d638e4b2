"""The default model."""

from typing import Literal

from mortalis_schemas.models.common import Model


class LocalTrend(Model):
    kind: Literal["local_trend"] = "local_trend"
