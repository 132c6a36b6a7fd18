"""The SQLite store: `database` opens it, and each other module serves one kind of thing in it."""
