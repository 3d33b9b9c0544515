"""The generator of the synthetic example campaign."""
