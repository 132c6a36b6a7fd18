"""Fitting a station's models, and which versions are in force."""
