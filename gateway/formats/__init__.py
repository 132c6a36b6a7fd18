"""Bytes to records. `files` reads a whole file; `messages` reads what arrives piece by piece."""
