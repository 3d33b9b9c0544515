"""Running the estimators on a set."""
