"""This model needs of its data what every model of many areas does."""

from mortalis.models.areas.plan import resolve

__all__ = ["resolve"]
