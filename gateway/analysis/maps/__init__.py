"""The maps of a network."""
