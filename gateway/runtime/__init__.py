"""Keeping the service's parts running, and knowing how they are."""
