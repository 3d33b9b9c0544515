"""Fit battery and thermal models to logs, and publish versioned parameter sets."""
