"""Estimates from the stations of a network: kriging, drift against the neighbours, and the grids of maps."""
