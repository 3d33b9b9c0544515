"""Readers and cleaning: from a file to a `Log`."""
