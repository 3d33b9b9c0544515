"""The design of experiments: which bench test would narrow the predicted flying time most."""
