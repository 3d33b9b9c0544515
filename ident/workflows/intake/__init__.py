"""Taking logs into the store: the one path of `add`, `refit` and a logbook's amendments."""
