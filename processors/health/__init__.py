"""Fault diagnosis: finds episodes such as a stopped tracker, soiling or a wrong clock in a station's minutes."""
