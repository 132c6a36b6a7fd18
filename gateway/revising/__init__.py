"""Keeping roll-ups and outputs in step with new records, flags and settings."""
