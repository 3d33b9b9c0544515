"""Fitting each aircraft's load from its flights."""
