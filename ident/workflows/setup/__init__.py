"""Getting started: logs, campaigns, examples and sets from elsewhere."""
