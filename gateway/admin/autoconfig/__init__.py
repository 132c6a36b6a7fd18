"""A first configuration, proposed from a logger's file."""
