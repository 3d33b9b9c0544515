"""The Python API: each job as one function."""
