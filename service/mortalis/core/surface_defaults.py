"""The members of `basis.Surface` that most surfaces have nothing to say about."""

from typing import Any


class SurfaceDefaults:
    """Plain rates: no fitted years, anchor, counts or select rates. A subclass sets those that it has."""

    last_observed: Any = None
    anchor: Any = None
    has_counts: Any = False
    exposure: Any = None
    is_stationary: bool = False

    def selected(self, age: int, duration: int) -> Any:
        return self
