"""The built-in, read-only web server."""
