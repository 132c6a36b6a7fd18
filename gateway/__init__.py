"""The heliogate service: all I/O and no science.

Its public surface is the command line, the configuration, the topics, the columns and the routes.
Every Python name in this package is private.
"""

__all__: list[str] = []
