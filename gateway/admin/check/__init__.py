"""What `check` and `import` tell a user about a configuration and its data."""
