"""Live input: the sources, the embedded broker, and the one writer of live records."""
