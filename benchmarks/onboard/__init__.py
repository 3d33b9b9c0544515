"""The onboard C library, measured: against the Python estimators, and on a Cortex-M4F."""
