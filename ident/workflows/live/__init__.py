"""The estimator on a MAVLink link, for the operator on the ground."""
