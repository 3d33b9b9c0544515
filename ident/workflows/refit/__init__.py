"""Refitting one pack, or a fleet."""
