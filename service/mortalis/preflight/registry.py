"""Where each kind of model lives. Modules are named, not imported, so that checking a request never loads JAX."""

from typing import NamedTuple


class Kind(NamedTuple):
    preflight: str
    """A module of `mortalis.preflight` with `resolve(plan) -> Plan`, which refuses or fills in the defaults."""
    model: str
    """A module of `mortalis.models` with `fit(plan, progress) -> Fit`."""


KINDS = {
    "local_trend": Kind("local_trend", "local_trend"),
    "lee_carter": Kind("lee_carter", "lee_carter"),
    "hierarchical": Kind("subnational", "hierarchical"),
    "li_lee": Kind("subnational", "li_lee"),
    "cbd": Kind("standard", "cbd"),
    "apc": Kind("standard", "apc"),
    "m7": Kind("standard", "m7"),
    "plat": Kind("standard", "plat"),
    "renshaw_haberman": Kind("standard", "renshaw_haberman"),
    "random_walk": Kind("standard", "random_walk"),
    "ensemble": Kind("ensemble", "ensemble"),
}
