"""The configuration file, one module for each part of it."""
