"""Compiling, with the code generator that takes half the time for our small kernels, and keeping the result."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, lru_cache, partial, wraps
from pathlib import Path
from threading import Lock
from typing import Any
from uuid import uuid4

import jax
import jaxlib
import numpy as np
from jax.experimental.serialize_executable import deserialize_and_load, serialize

from ident.models.base import Model, is_built_in
from ident.support import kernel_cache

_MOST_VARIANTS = 256
_QUICKER = ("xla_cpu_use_fusion_emitters", False)
_NO_LIBRARY_CALLS = ("xla_cpu_experimental_ynn_fusion_type", "")  # One such call keeps a loop from being one function.
_WIDEST_VECTORS = ("xla_cpu_prefer_vector_width", 512)  # In bits, where the processor has them.
_kept: list[Callable[..., Any]] = []
_loaded_early: dict[Path, Callable[..., Any] | None] = {}  # None once a kernel has asked for the entry.
_locks: dict[Any, Any] = {}  # One for each kernel and each entry, so that threads make different ones side by side.


def _compiler_options(*wanted: tuple[str, Any]) -> dict[str, Any]:
    """Those of these options that this version of XLA has."""
    return dict(filter(_is_known, wanted))


@cache
def _is_known(option: tuple[str, Any]) -> bool:
    try:
        jax.jit(lambda: 0, compiler_options=dict([option]))()
    except Exception:  # Each version reports it in its own way.
        return False
    return True


def jit(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """For outermost functions only: JAX takes compiler options nowhere else."""

    # JAX takes a static argument for the same as before, however a user has changed the model in it. Its hash does not.
    @lru_cache(_MOST_VARIANTS)
    def compiled(static_hash: int) -> Callable[..., Any]:
        return jax.jit(partial(function), compiler_options=_compiler_options(_QUICKER), **options)

    static = np.atleast_1d(options.get("static_argnums", ())).astype(int).tolist()

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        return compiled(hash(tuple(arguments[place] for place in static)))(*arguments, **keywords)

    return call


def identity(static: Any) -> str | None:
    """What names a built-in model, or whatever holds one, in every process. A user's model may change, and has none."""
    if isinstance(static, Model):
        return f"{type(static).__qualname__}{vars(static)}" if is_built_in(static) else None
    return static.identity


def kept(function: Callable[..., Any]) -> Callable[..., Any]:
    """Like `jit`, and the compiled code is kept on disk, which spares later processes the tracing too.

    The arguments are arrays or trees of them. The first may instead be a model, or something with an `identity`.
    """
    kernels: dict[Any, Callable[..., Any]] = {}
    _kept.append(function)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        count = int(isinstance(arguments[0], Model) or hasattr(type(arguments[0]), "identity"))
        static, arrays = arguments[:count], arguments[count:]
        leaves, tree = jax.tree.flatten(arrays)
        key = (static, tree, *((leaf.shape, leaf.dtype) for leaf in leaves))
        if (kernel := kernels.get(key)) is None:
            with _locks.setdefault((function, key), Lock()):
                kernel = kernels[key] = kernels.get(key) or _kernel(function, static, arrays, repr(key[1:]))
        return kernel(_true(), *arrays)

    return call


def preload() -> None:
    """Load the variant of each `kept` function that was last used, since the next fit mostly needs the same.

    That takes no arguments, and not Python's lock, so it can run beside the reading. The slowest to load come first.
    """
    with suppress(Exception):
        entries = filter(None, (kernel_cache.last_used(each, _versions()) for each in _kept))
        for entry in sorted(entries, key=lambda each: -each.stat().st_size):
            with _locks.setdefault(entry, Lock()):
                if entry not in _loaded_early:
                    _loaded_early[entry] = _loaded(entry)


def _versions() -> tuple[str, ...]:
    return jax.__version__, jaxlib.__version__, np.__version__, jax.default_backend()


def _loaded(entry: Path) -> Callable[..., Any]:
    code, inputs, outputs = kernel_cache.load(entry)
    return deserialize_and_load(code, inputs, outputs, execution_devices=jax.devices()[:1])


def _kernel(function: Callable[..., Any], static: tuple[Any, ...], arrays: Any, shapes: str) -> Callable[..., Any]:
    """Load the compiled function, or else compile and store it. A missing or damaged entry costs only time."""
    names = [identity(each) for each in static]
    if entry := kernel_cache.entry_of(function, _versions(), (names, shapes)) if all(names) else None:
        with _locks.setdefault(entry, Lock()):
            early, _loaded_early[entry] = _loaded_early.get(entry), None
        with suppress(Exception):  # Each version of JAX reports what it cannot load in its own way.
            loaded = early or _loaded(entry)
            jax.block_until_ready(loaded(_true(), *arrays))
            return loaded
    traced: Any = partial(_as_one_function, jax.jit(partial(function, *static)))
    # Code that came from JAX's own cache cannot be stored again, and a name never seen before is not found there.
    traced.__name__ = function.__name__ + (uuid4().hex if entry else "")
    options = _compiler_options(_QUICKER, _NO_LIBRARY_CALLS, _WIDEST_VECTORS)
    # In JAX's 64-bit mode, a model's own constants would turn single precision into double.
    with jax.enable_x64(all(leaf.dtype != np.float32 for leaf in jax.tree.leaves(arrays))):
        compiled = jax.jit(traced, compiler_options=options).lower(_true(), *arrays).compile()
    if entry:
        with suppress(Exception):
            kernel_cache.store(entry, serialize(compiled))
    return compiled


def _as_one_function(function: Callable[..., Any], true: Any, *arrays: Any) -> Any:
    """Call the function from a loop of one turn.

    XLA compiles a loop as one function, but hands each operation outside of one to a pool of threads, which takes
    longer than our operations do. `true` is an argument so that XLA cannot see through the loop.
    """
    blank = jax.tree.map(lambda out: jax.lax.full(out.shape, 0, out.dtype), jax.eval_shape(function, *arrays))
    return jax.lax.while_loop(lambda turn: turn[0], lambda _: (np.False_, function(*arrays)), (true, blank))[1]


@cache
def _true() -> jax.Array:
    return jax.device_put(np.True_)
