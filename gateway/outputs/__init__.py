"""The outputs. Each sends its own backlog, at least once, and never delays another."""
