"""The equations, in pure JAX."""

import os
import sys

import jax
import numpy as np

# Charge counted over 50 hours in steps of milliseconds is lost in single precision.
jax.config.update("jax_enable_x64", True)
# Each call is short and its result is needed at once, so handing it to another thread only costs time.
jax.config.update("jax_cpu_enable_async_dispatch", False)

# glibc returns the pages of every large array to the system, and faulting them in again takes as long as a kernel's
# arithmetic. It keeps blocks up to the largest size that it has seen freed, to at most 32 MB.
np.empty(30_000_000, np.uint8)

# XLA compiles only a tiny loop as one function, and calls out for each operation of a larger one, which makes a
# simulation five times slower. The limit can be set only here, before XLA starts; a version without it ignores it.
# Too late, it is left out, since the flags name what the disk cache keeps and would pass slow code off as fast.
_has_started = getattr(sys.modules.get("jax._src.xla_bridge"), "backends_are_initialized", bool)()
if "xla_backend_extra_options" not in (_flags := os.environ.get("XLA_FLAGS", "")) and not _has_started:
    os.environ["XLA_FLAGS"] = (
        f"{_flags} --xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=50000000".strip()
    )
