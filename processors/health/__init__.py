"""Naming a station's faults from its minutes. Start at `processors.health.diagnosis`."""
