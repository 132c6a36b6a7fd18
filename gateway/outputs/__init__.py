"""Outputs work off their own pending ranges, at least once, and never hold each other up."""
