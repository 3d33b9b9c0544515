"""From logs to values: problems, optimizers and uncertainty."""
