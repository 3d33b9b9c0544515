"""The model name that marks a set of an aircraft's load. Quick commands need it without loading the schemas."""

LOAD_MODEL = "load"
