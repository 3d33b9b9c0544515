"""A pack's life: its recharges, its standing and its versions."""
