"""Sources move bytes. Each is a function that reads until told to stop, and is called again if it raises."""
