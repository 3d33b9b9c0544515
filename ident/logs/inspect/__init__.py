"""What a log shows: its kind, its segments, and whether its figures are plausible."""
