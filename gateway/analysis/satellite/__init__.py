"""Satellite and model series: reading them, downloading them, and scoring them against a station."""
