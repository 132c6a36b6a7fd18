"""The catalogue of radiation models."""
