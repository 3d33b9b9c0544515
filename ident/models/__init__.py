"""The equations, in pure JAX."""
