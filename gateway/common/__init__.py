"""Errors, records, time ranges and topics: the types that every other package uses."""
