"""Fitting a station's models, and choosing the active versions."""
