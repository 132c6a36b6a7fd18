"""Analyses of stored data: model fitting, satellite validation and the report."""
