"""The tests that `check` runs on a configuration and its data."""
