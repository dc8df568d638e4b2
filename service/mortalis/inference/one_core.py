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
_LIGHT = {"xla_backend_optimization_level": 1}


def jit_for_one_core(
    function: Callable[..., Any], static: str | tuple[str, ...] = (), light: bool = False
) -> Callable[..., Any]:
    """`jax.jit`, with those of the options that this release of XLA knows. They about halve a gradient's time.

    `light` compiles in a third less time. It suits code whose time goes to matrix products, which LLVM does not touch.
    """

    @cache
    def compiled() -> Callable[..., Any]:
        wanted = _OPTIONS | _LIGHT if light else _OPTIONS
        options = {name: value for name, value in wanted.items() if _is_known(name, value)}
        return jax.jit(function, static_argnames=static, compiler_options=options)

    return wraps(function)(lambda *arguments, **named: compiled()(*arguments, **named))


@cache
def _is_known(option: str, value: Any) -> bool:
    try:
        jax.jit(lambda: None).lower().compile({option: value})
    except jax.errors.JaxRuntimeError:
        return False
    return True
