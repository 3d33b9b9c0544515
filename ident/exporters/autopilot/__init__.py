"""Parameter files for PX4 and ArduPilot."""
