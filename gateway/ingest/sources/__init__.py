"""The live sources. Each has a function that reads until the service stops, and is restarted if it raises."""
