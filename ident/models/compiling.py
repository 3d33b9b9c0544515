"""`jax.jit`, with the code generator that compiles our small kernels in half the time and runs them as fast."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any

import jax

_QUICKER = {"xla_cpu_use_fusion_emitters": False}


@cache
def _compiler_options() -> dict[str, Any] | None:
    try:
        jax.jit(lambda: 0, compiler_options=_QUICKER)()
    except Exception:  # A version of XLA without this option; each reports it in its own way.
        return None
    return _QUICKER


def jit(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """For outermost functions only: JAX takes compiler options nowhere else."""

    @cache
    def compiled() -> Callable[..., Any]:
        return jax.jit(function, compiler_options=_compiler_options(), **options)

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        return compiled()(*arguments, **keywords)

    return call
