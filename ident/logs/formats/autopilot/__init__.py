"""The logs of ArduPilot, PX4 and MAVLink ground stations."""
