"""Repairs of a `Recording`: its rows, its gaps and the sign of its current."""
