"""Where each kind of model lives. Its modules are imported when they are needed, so that planning never loads JAX."""

from collections.abc import Callable
from importlib import import_module
from typing import Any, get_args

from mortalis.core.fit import Fit, Progress
from mortalis.models.plan import Plan
from mortalis_schemas.models import ModelSpec

KINDS: tuple[str, ...] = tuple(spec.model_fields["kind"].default for spec in get_args(get_args(ModelSpec)[0]))

_FAMILIES = dict.fromkeys(("cbd", "apc", "m7", "plat", "renshaw_haberman"), "gapc")
"""The folders that several kinds share. Any other kind has a folder of its own name."""


def folder_of(kind: str) -> str:
    """The package that holds the kind's `plan`, `model` and `fitting`."""
    return f"mortalis.models.{_FAMILIES.get(kind, kind)}"


def resolver(kind: str) -> Callable[[Plan[Any]], Plan[Any]]:
    """The function that refuses a plan of this kind, or fills in its defaults."""
    resolve: Callable[[Plan[Any]], Plan[Any]] = import_module(f"{folder_of(kind)}.plan").resolve
    return resolve


def fitter(kind: str) -> Callable[[Plan[Any], Progress], Fit]:
    """The function that fits a resolved plan of this kind. Asking for it loads JAX."""
    fit: Callable[[Plan[Any], Progress], Fit] = import_module(f"{folder_of(kind)}.fitting").fit
    return fit
