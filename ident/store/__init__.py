"""Published parameter sets and each pack's ledger, as plain files."""
