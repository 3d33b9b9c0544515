"""A module for PyBaMM's Thevenin model."""
