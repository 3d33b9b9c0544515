"""Balaban's decision making: routes, their search, and the faults that call for a new one."""
