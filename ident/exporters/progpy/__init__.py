"""Parameters for ProgPy's `BatteryCircuit`."""
