"""A pack's next set, from its current set and new logs."""
