"""Compile a loop of many small steps for one core."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any

import jax

_OPTIONS = {
    # Chains already run side by side, and handing a few microseconds' work to a thread pool costs more than doing it.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_experimental_ynn_fusion_type": "",
    # The older emitters give code that is as fast here, in three quarters of the time.
    "xla_cpu_use_fusion_emitters": False,
}


def jit_for_one_core(function: Callable[..., Any], static: str | tuple[str, ...] = ()) -> Callable[..., Any]:
    """`jax.jit`, with those of the options that this release of XLA knows. They about halve a gradient's time."""

    @cache
    def compiled() -> Callable[..., Any]:
        return jax.jit(function, static_argnames=static, compiler_options=_known_options())

    return wraps(function)(lambda *arguments, **named: compiled()(*arguments, **named))


@cache
def _known_options() -> dict[str, Any]:
    nothing = jax.jit(lambda: None).lower()

    def is_known(name: str, value: Any) -> bool:
        try:
            nothing.compile({name: value})
        except jax.errors.JaxRuntimeError:
            return False
        return True

    return {name: value for name, value in _OPTIONS.items() if is_known(name, value)}
