"""The YAML file that goes on board."""
