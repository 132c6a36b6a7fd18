"""Trains the shipped diffuse model, `pretrained`. Run ``python -m training --help``."""
