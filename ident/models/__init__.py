"""The equations, in pure JAX."""

import jax

# Charge counted over 50 hours in steps of milliseconds is lost in single precision.
jax.config.update("jax_enable_x64", True)
