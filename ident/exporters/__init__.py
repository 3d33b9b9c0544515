"""Files for the aircraft and for other tools. Reading one back needs no JAX, so nothing is imported here."""
